import type { BucketHosts } from '../access/bucket-hosts.js';
import { authorize } from '../access/decision.js';
import type { AccessKeys } from '../access/keys.js';
import { plainAddress, type Identity } from '../access/requester.js';
import { SECOND, type Clock } from '../base/clock.js';
import { WeirError } from '../base/errors.js';
import { equalInConstantTime } from '../base/secrets.js';
import type { Bucket } from '../store/model.js';
import type { Store } from '../store/store.js';
import { checkPlaylistName } from './channel.js';
import { parsePublishUrl, publishSignature, TOKEN_PARAMETER, type PublishUrl } from './publish-url.js';
import type { PublishRequest } from './rtmp/rtmp-server.js';

export interface Admitted {
  bucket: Bucket;
  channelName: string;
  /** Takes the place of the channel's own for this publish. */
  playlistName?: string;
  testPattern?: boolean;
}

interface Target {
  bucketName: string;
  channelName: string;
}

/** Decides which channel an RTMP client means, and whether it may publish there. */
export class Admission {
  constructor(
    private readonly store: Store,
    private readonly keys: AccessKeys,
    private readonly hosts: BucketHosts,
    private readonly clock: Clock,
  ) {}

  async admit(request: PublishRequest): Promise<Admitted> {
    const url = parsePublishUrl(request);
    const signed = url.query.has('OSSAccessKeyId') || url.query.has('Signature');
    const identity = signed ? await this.identify(url) : undefined;
    const targets = await this.possibleTargets(url);
    const { bucketName, channelName } = identity
      ? signedTarget(targets, url, identity)
      : await this.openTarget(targets);

    const bucket = await this.store.buckets.get(bucketName);
    await authorize({
      requester: {
        identity,
        followsLink: false,
        sourceIp: plainAddress(request.remoteAddress),
        secure: request.secure,
      },
      action: 'oss:PublishRtmpStream',
      bucket,
      key: channelName,
      now: this.clock.now(),
    });

    const playlistName = url.query.get('playlistName') || undefined;
    if (playlistName !== undefined) checkPlaylistName(playlistName);
    return { bucket, channelName, playlistName };
  }

  /** The existing channels that a request may have been meant for. */
  async channelsMeant(request: PublishRequest): Promise<Target[]> {
    try {
      return await this.existingTargets(parsePublishUrl(request));
    } catch {
      return [];
    }
  }

  private identify({ query }: PublishUrl): Promise<Identity> {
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

  /** ali-oss leaves the bucket out when its endpoint is an IP address. Any bucket with such a channel may be meant. */
  private async existingTargets(url: PublishUrl): Promise<Target[]> {
    const named = this.namedBucket(url);
    const targets = [];
    for (const channelName of url.channelNames) {
      const holders = await this.store.catalog.read.bucketsWithChannel(channelName);
      const bucketNames = holders.filter((holder) => named === undefined || holder === named);
      targets.push(...bucketNames.map((bucketName) => ({ bucketName, channelName })));
    }
    return targets;
  }

  private namedBucket(url: PublishUrl): string | undefined {
    return url.bucket ?? this.hosts.read(url.host).bucket;
  }

  private async possibleTargets(url: PublishUrl): Promise<Target[]> {
    const targets = await this.existingTargets(url);
    if (targets.length > 0) return targets;
    const named = this.namedBucket(url);
    if (named === undefined) throw new WeirError('NoSuchLiveChannel');
    return url.channelNames.slice(0, 1).map((channelName) => ({ bucketName: named, channelName }));
  }

  /** With no signature to say which is meant, only a bucket open to all can be. */
  private async openTarget(targets: Target[]): Promise<Target> {
    const open = [];
    for (const target of targets) {
      if ((await this.store.buckets.find(target.bucketName))?.acl === 'public-read-write') open.push(target);
    }
    if (new Set(open.map((target) => target.bucketName)).size > 1) {
      throw new WeirError(
        'InvalidArgument',
        'Several buckets have this channel. Publish to /{bucket}/live/{channel}.',
      );
    }
    const target = open[0] ?? targets[0];
    if (!target) throw new WeirError('NoSuchLiveChannel');
    return target;
  }
}

function signedTarget(targets: Target[], { query }: PublishUrl, { secret }: Identity): Target {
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
