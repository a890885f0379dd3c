import type { Action } from '../../access/decision.js';
import type { Handler } from './call.js';
import * as acl from './operations/acl.js';
import * as buckets from './operations/buckets.js';
import * as channels from './operations/channels.js';
import { deleteObject } from './operations/delete-objects.js';
import { getObject, getObjectMeta } from './operations/get-object.js';
import { listObjects } from './operations/list-objects.js';
import { appendObject, putObject } from './operations/put-object.js';
import { signPlaylist } from './operations/sign-playlist.js';

interface Traits {
  /** With `versionId`, the action is the one for versions. */
  takesVersion?: boolean;
  /** Policies can look at its prefix and delimiter. */
  lists?: boolean;
  createsBucket?: boolean;
  /** Its body names what it acts on, so the handler asks for the action on each. */
  checksEachTarget?: boolean;
}

export interface Route extends Traits {
  name: string;
  /** Method, level, subresources in byte order, and "copy" if there is a copy source. */
  request: string;
  action: Action;
  handle: Handler;
}

const VERSIONED = { takesVersion: true };
const LISTS = { lists: true };
const CREATES = { createsBucket: true };

type Row = [request: string, name: string, action: string, handle: Handler, traits?: Traits];

// prettier-ignore
const TABLE: Row[] = [
  ['GET service',                       'ListBuckets',           'ListBuckets',           buckets.listBuckets],
  ['PUT bucket',                        'PutBucket',             'PutBucket',             buckets.putBucket, CREATES],
  ['DELETE bucket',                     'DeleteBucket',          'DeleteBucket',          buckets.deleteBucket],
  ['GET bucket ?bucketInfo',            'GetBucketInfo',         'GetBucketInfo',         buckets.getBucketInfo],
  ['GET bucket ?location',              'GetBucketLocation',     'GetBucketLocation',     buckets.getBucketLocation],
  ['GET bucket ?acl',                   'GetBucketAcl',          'GetBucketAcl',          acl.getBucketAcl],
  ['PUT bucket ?acl',                   'PutBucketAcl',          'PutBucketAcl',          acl.putBucketAcl, CREATES],
  ['GET bucket',                        'ListObjects',           'ListObjects',           listObjects, LISTS],

  ['PUT object',                        'PutObject',             'PutObject',             putObject],
  ['POST object ?append',               'AppendObject',          'PutObject',             appendObject],
  ['GET object',                        'GetObject',             'GetObject',             getObject, VERSIONED],
  ['HEAD object',                       'HeadObject',            'GetObject',             getObject, VERSIONED],
  ['HEAD object ?objectMeta',           'GetObjectMeta',         'GetObject',             getObjectMeta, VERSIONED],
  ['DELETE object',                     'DeleteObject',          'DeleteObject',          deleteObject, VERSIONED],
  ['GET object ?x-oss-process=hls',     'GetSignedPlaylist',     'GetObject',             signPlaylist, VERSIONED],

  ['PUT object ?live',                  'PutLiveChannel',        'PutLiveChannel',        channels.putChannel],
  ['PUT object ?live&status',           'PutLiveChannelStatus',  'PutLiveChannelStatus',  channels.putChannelStatus],
  ['GET object ?live',                  'GetLiveChannelInfo',    'GetLiveChannel',        channels.getChannelInfo],
  ['GET object ?comp=stat&live',        'GetLiveChannelStat',    'GetLiveChannelStat',    channels.getChannelStat],
  ['GET object ?comp=history&live',     'GetLiveChannelHistory', 'GetLiveChannelHistory', channels.getChannelHistory],
  ['GET bucket ?live',                  'ListLiveChannel',       'ListLiveChannel',       channels.listChannels, LISTS],
  ['DELETE object ?live',               'DeleteLiveChannel',     'DeleteLiveChannel',     channels.deleteChannel],
];

/** Every OSS operation that Weir has. */
export const ROUTES: Route[] = TABLE.map(([request, name, action, handle, traits]) => ({
  request,
  name,
  action: `oss:${action}`,
  handle,
  ...traits,
}));
