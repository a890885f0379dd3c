/** A catalog query for a bucket's rows with keys from `from` up to, but not including, `to`. */
export interface KeyScan<Id> {
  bucketId: number;
  from: Buffer;
  to: Buffer;
  /** Of the rows whose key is exactly `from`, only those that come after this one. */
  afterId?: Id;
  limit: number;
}

export interface ListRequest {
  prefix?: string;
  delimiter?: string;
  /** The listing starts after this key or common prefix. */
  marker?: string;
  limit: number;
}

export interface Page<Row> {
  entries: Row[];
  prefixes: string[];
  /** Present if there is more: the last key or prefix on this page, and the entry if it was a key. */
  next?: { marker: string; entry?: Row };
}

const SMALL_BATCH = 8;

/** Sorts after every key that starts with the prefix: no UTF-8 text holds the byte 0xFF. */
export const pastPrefix = (prefix: string): Buffer => Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)]);

const pastKey = (key: string): Buffer => Buffer.from(`${key}\0`);

/**
 * One page of keys, with those that share a common prefix rolled up. It seeks past each common prefix
 * and does not read through it, so the cost follows the size of the page, not that of the bucket.
 */
export async function listPage<Id, Row extends { id: Id; key: string }>(
  request: ListRequest & { bucketId: number; markerId?: Id },
  scan: (scan: KeyScan<Id>) => Promise<Row[]>,
): Promise<Page<Row>> {
  const { bucketId, prefix = '', delimiter = '', marker = '', limit } = request;
  const commonPrefixOf = (key: string): string | undefined => {
    const at = delimiter !== '' && key.startsWith(prefix) ? key.indexOf(delimiter, prefix.length) : -1;
    return at < 0 ? undefined : key.slice(0, at + delimiter.length);
  };
  const positionAfter = (key: string, afterId?: Id): { from: Buffer; afterId?: Id } => {
    const common = commonPrefixOf(key);
    if (common !== undefined) return { from: pastPrefix(common) };
    return afterId === undefined ? { from: pastKey(key) } : { from: Buffer.from(key), afterId };
  };

  let position = positionAfter(marker, request.markerId);
  if (position.from.compare(Buffer.from(prefix)) < 0) position = { from: Buffer.from(prefix) };

  const page: Page<Row> = { entries: [], prefixes: [] };
  let last: Page<Row>['next'] = { marker };
  let remaining = limit;
  for (let batch = limit + 1; ;) {
    const rows = await scan({ bucketId, ...position, to: pastPrefix(prefix), limit: batch });
    for (const row of rows) {
      const common = commonPrefixOf(row.key);
      if (common !== undefined && common === page.prefixes.at(-1)) continue;
      if (remaining-- === 0) return { ...page, next: last };
      if (common === undefined) page.entries.push(row);
      else page.prefixes.push(common);
      last = common === undefined ? { marker: row.key, entry: row } : { marker: common };
    }
    const lastRow = rows.at(-1);
    if (!lastRow || rows.length < batch) return page;
    position = positionAfter(lastRow.key, lastRow.id);
    batch = Math.min(remaining + 1, last.entry ? 2 * batch : SMALL_BATCH);
  }
}
