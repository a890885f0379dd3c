import type { LifecycleRule } from './lifecycle/rules.js';
import type { EncryptionChoice, Tag } from './model.js';

export interface CorsRule {
  id?: string;
  origins: string[];
  methods: string[];
  allowedHeaders: string[];
  exposedHeaders: string[];
  maxAgeSeconds?: number;
}

export interface CorsSettings {
  rules: CorsRule[];
  alwaysVary: boolean;
}

export interface RefererSettings {
  allowEmpty: boolean;
  ignoreQuery: boolean;
  ignorePath?: boolean;
  allowed: string[];
  blocked: string[];
}

export interface OverwriteRule {
  id: string;
  prefix?: string;
  suffix?: string;
  /** Who may not overwrite. Empty means everyone. */
  principals: string[];
}

export interface BucketSettings {
  redundancy?: 'LRS' | 'ZRS';
  tags?: Tag[];
  cors?: CorsSettings;
  referer?: RefererSettings;
  /** The bucket policy, as the JSON text it was given in. */
  policy?: string;
  lifecycle?: LifecycleRule[];
  /** When the access monitor was switched on. Absent while it is off. */
  accessMonitorSince?: number;
  archiveDirectRead?: boolean;
  overwriteRules?: OverwriteRule[];
  encryption?: EncryptionChoice;
}
