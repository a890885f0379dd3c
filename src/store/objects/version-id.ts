import { randomBytes } from 'node:crypto';
import { invalidArgument } from '../../base/errors.js';

/** The id of the one version of a key that was written without versioning. */
export const NULL_VERSION = 'null';

const ROW_DIGITS = 16;

export function newVersionTag(): string {
  return randomBytes(16).toString('hex');
}

/** A version id starts with its row id, so a listing can continue from a version that has since been deleted. */
export function formatVersionId(rowId: number, tag: string | null): string {
  return tag === null ? NULL_VERSION : rowId.toString(16).padStart(ROW_DIGITS, '0') + tag;
}

/** Returns undefined for an id that looks like one of OSS's but cannot be one of ours. */
export function parseVersionId(versionId: string): { rowId: number; tag: string } | undefined {
  if (!/^[\w+/=.-]{32,128}$/.test(versionId)) {
    throw invalidArgument('versionId', versionId, 'is not a version id');
  }
  if (!/^000[0-9a-f]{45}$/.test(versionId)) return undefined;
  return { rowId: parseInt(versionId.slice(0, ROW_DIGITS), 16), tag: versionId.slice(ROW_DIGITS) };
}
