import type { Settings } from '../config/settings.js';

/** ali-oss and the COS SDK send a Host of this form when their endpoint is an IP address. */
const SYNTHETIC_HOST = /^([^.]*)\.(?:[^.]+\.aliyuncs|cos\.[^.]+\.myqcloud)\.com$/;

export interface HostMatch {
  bucket?: string;
  /** The SDK generated the host name. The client connected by IP address, and the name does not lead to this server. */
  synthetic?: boolean;
}

/** Finds the bucket that a host name stands for, in HTTP and RTMP alike. */
export class BucketHosts {
  private readonly cnames: Map<string, string>;
  private readonly suffixes: string[];
  /** The service's own host names, which can look like a bucket under the domain. */
  private readonly serviceHosts: string[];

  constructor({ cnames, domain, publicUrl }: Pick<Settings, 'cnames' | 'domain' | 'publicUrl'>) {
    const domains = domain === undefined ? [] : [domain.toLowerCase()];
    this.cnames = new Map(Object.entries(cnames).map(([host, bucket]) => [host.toLowerCase(), bucket]));
    this.suffixes = [...domains, 'localhost'].map((name) => `.${name}`);
    this.serviceHosts = publicUrl === undefined ? domains : [...domains, new URL(publicUrl).hostname];
  }

  read(hostWithPort: string): HostMatch {
    const lower = hostWithPort.toLowerCase();
    const host = lower.replace(/\.?(:\d*)?$/, '');
    const cname = this.cnames.get(lower) ?? this.cnames.get(host);
    if (cname !== undefined) return { bucket: cname };
    if (this.serviceHosts.includes(host)) return {};

    const suffix = this.suffixes.find((candidate) => host.endsWith(candidate));
    if (suffix) return { bucket: host.slice(0, -suffix.length) || undefined };
    const synthetic = SYNTHETIC_HOST.exec(host);
    return synthetic ? { bucket: synthetic[1] || undefined, synthetic: true } : {};
  }
}
