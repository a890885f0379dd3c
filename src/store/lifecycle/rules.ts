import type { StorageClass, Tag } from '../attributes.js';

/** When an action falls due. Exactly one member is set. */
export interface Age {
  days?: number;
  /** Due immediately for objects last modified before this time. */
  createdBefore?: number;
  /** Due at this time for every object. */
  date?: number;
}

export interface Transition extends Age {
  storageClass: StorageClass;
  /** Counts the days from the last read, not from the last write. */
  byAccessTime?: boolean;
  returnOnAccess?: boolean;
  allowSmallFile?: boolean;
}

interface LifecycleFilter {
  largerThan?: number;
  smallerThan?: number;
  exclusions: { prefix: string; tag?: Tag }[];
}

export interface LifecycleRule {
  id: string;
  enabled: boolean;
  prefix: string;
  tags: Tag[];
  filter?: LifecycleFilter;
  expiration?: Age & { deleteMarkers?: boolean };
  transitions: Transition[];
  abortUploads?: Age;
  noncurrentExpirationDays?: number;
  noncurrentTransitions: Transition[];
}

export const filtersBySize = ({ filter }: LifecycleRule): boolean =>
  filter?.largerThan !== undefined || filter?.smallerThan !== undefined;

export function usesAccessTime(rule: LifecycleRule): boolean {
  return [...rule.transitions, ...rule.noncurrentTransitions].some((transition) => transition.byAccessTime);
}
