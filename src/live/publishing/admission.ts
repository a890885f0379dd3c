import type { BucketHosts } from '../../access/bucket-hosts.js';
import { authorize } from '../../access/decision.js';
import type { AccessKeys } from '../../access/keys.js';
import { plainAddress, type Identity } from '../../access/requester.js';
import { SECOND, type Clock } from '../../base/clock.js';
import { WeirError } from '../../base/errors.js';
import { equalInConstantTime } from '../../base/secrets.js';
import type { Bucket } from '../../store/model.js';
import type { Store } from '../../store/store.js';
import { checkPlaylistName } from '../channels/channel.js';
import type { PublishRequest } from '../sources/source.js';
import { publishSignature, TOKEN_PARAMETER } from './publish-url.js';

export interface Admitted {
  bucket: Bucket;
  channelName: string;
  /** Overrides the channel's playlist name for this publish. */
  playlistName?: string;
  testPattern?: boolean;
}

interface Target {
  bucketName: string;
  channelName: string;
}

/** Resolves a publish request to a channel and authorises it. */
export class Admission {
  constructor(
    private readonly store: Store,
    private readonly keys: AccessKeys,
    private readonly hosts: BucketHosts,
    private readonly clock: Clock,
  ) {}

  async admit(request: PublishRequest): Promise<Admitted> {
    const signed = request.query.has('OSSAccessKeyId') || request.query.has('Signature');
    const identity = signed ? await this.identify(request) : undefined;
    const targets = await this.possibleTargets(request);
    const { bucketName, channelName } = identity
      ? signedTarget(targets, request, identity)
      : await this.anonymousTarget(targets);

    const bucket = await this.store.buckets.get(bucketName);
    await authorize({
      requester: {
        identity,
        checksReferer: false,
        sourceIp: plainAddress(request.remoteAddress),
        secure: request.secure,
      },
      action: 'oss:PublishRtmpStream',
      bucket,
      key: channelName,
      now: this.clock.now(),
    });

    const playlistName = request.query.get('playlistName') || undefined;
    if (playlistName !== undefined) checkPlaylistName(playlistName);
    return { bucket, channelName, playlistName };
  }

  /** The existing channels that match a request. Never rejects. */
  matchingChannels(request: PublishRequest): Promise<Target[]> {
    return this.existingTargets(request).catch(() => []);
  }

  private identify({ query }: PublishRequest): Promise<Identity> {
    const accessKeyId = query.get('OSSAccessKeyId');
    const expires = query.get('Expires') ?? '';
    if (!accessKeyId || !query.has('Signature') || !/^\d+$/.test(expires)) {
      throw new WeirError(
        'AccessDenied',
        'A signed publish URL needs OSSAccessKeyId, Expires and Signature.',
      );
    }
    if (Number(expires) * SECOND < this.clock.now()) {
      throw new WeirError('AccessDenied', 'The publish URL has expired.');
    }
    return this.keys.identify(accessKeyId, query.get(TOKEN_PARAMETER) ?? query.get('SecurityToken'));
  }

  /** ali-oss omits the bucket when its endpoint is an IP address. Then every bucket with such a channel matches. */
  private async existingTargets(request: PublishRequest): Promise<Target[]> {
    const named = this.namedBucket(request);
    const targets = [];
    for (const channelName of request.channelNames) {
      const buckets = await this.store.channels.read.bucketsWithChannel(channelName);
      const bucketNames = buckets.filter((name) => named === undefined || name === named);
      targets.push(...bucketNames.map((bucketName) => ({ bucketName, channelName })));
    }
    return targets;
  }

  private namedBucket(request: PublishRequest): string | undefined {
    return request.bucket ?? this.hosts.read(request.host).bucket;
  }

  private async possibleTargets(request: PublishRequest): Promise<Target[]> {
    const targets = await this.existingTargets(request);
    if (targets.length > 0) return targets;
    const named = this.namedBucket(request);
    if (named === undefined) throw new WeirError('NoSuchLiveChannel');
    return request.channelNames.slice(0, 1).map((channelName) => ({ bucketName: named, channelName }));
  }

  /** An unsigned request has no signature to select the bucket by, so the public-read-write one is chosen. */
  private async anonymousTarget(targets: Target[]): Promise<Target> {
    const writable = [];
    for (const target of targets) {
      if ((await this.store.buckets.find(target.bucketName))?.acl === 'public-read-write') {
        writable.push(target);
      }
    }
    if (new Set(writable.map((target) => target.bucketName)).size > 1) {
      throw new WeirError(
        'InvalidArgument',
        'Several buckets have this channel. Publish to /{bucket}/live/{channel}.',
      );
    }
    const target = writable[0] ?? targets[0];
    if (!target) throw new WeirError('NoSuchLiveChannel');
    return target;
  }
}

function signedTarget(targets: Target[], { query }: PublishRequest, { secret }: Identity): Target {
  const withoutToken = new Map([...query].filter(([name]) => name !== TOKEN_PARAMETER));
  const target = targets.find(({ bucketName, channelName }) =>
    [query, withoutToken].some((covered) =>
      equalInConstantTime(
        publishSignature(secret, bucketName, channelName, covered),
        query.get('Signature') ?? '',
      ),
    ),
  );
  if (!target) throw new WeirError('SignatureDoesNotMatch');
  return target;
}
