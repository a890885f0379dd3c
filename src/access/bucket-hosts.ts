import type { Settings } from '../config/settings.js';

/** ali-oss and the COS SDK make up a Host like this when they are given an IP address. */
const INVENTED_HOST = /^([^.]*)\.(?:[^.]+\.aliyuncs|cos\.[^.]+\.myqcloud)\.com$/;

export interface HostReading {
  bucket?: string;
  /** The client connected to an address, and nobody could reach this server under the name it sent. */
  invented?: boolean;
}

/** Finds the bucket that a host name stands for, in HTTP and RTMP alike. */
export class BucketHosts {
  private readonly cnames: Map<string, string>;
  private readonly suffixes: string[];
  /** Names of the service itself, which may well look like a bucket under the domain. */
  private readonly ownNames: string[];

  constructor({ cnames, domain, publicUrl }: Pick<Settings, 'cnames' | 'domain' | 'publicUrl'>) {
    const domains = domain === undefined ? [] : [domain.toLowerCase()];
    this.cnames = new Map(Object.entries(cnames).map(([host, bucket]) => [host.toLowerCase(), bucket]));
    this.suffixes = [...domains, 'localhost'].map((name) => `.${name}`);
    this.ownNames = publicUrl === undefined ? domains : [...domains, new URL(publicUrl).hostname];
  }

  read(hostWithPort: string): HostReading {
    const lower = hostWithPort.toLowerCase();
    const host = lower.replace(/\.?(:\d*)?$/, '');
    const cname = this.cnames.get(lower) ?? this.cnames.get(host);
    if (cname !== undefined) return { bucket: cname };
    if (this.ownNames.includes(host)) return {};

    const suffix = this.suffixes.find((candidate) => host.endsWith(candidate));
    if (suffix) return { bucket: host.slice(0, -suffix.length) || undefined };
    const invented = INVENTED_HOST.exec(host);
    return invented ? { bucket: invented[1] || undefined, invented: true } : {};
  }
}
