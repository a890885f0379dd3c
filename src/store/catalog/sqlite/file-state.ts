// Reads the catalog's files without SQLite, which makes, resets or deletes the files beside a database even on a
// read-only connection. The layout is that of https://www.sqlite.org/fileformat.html.
import { open, realpath, type FileHandle } from 'node:fs/promises';
import { unlessMissing } from '../../../base/durable-files.js';
import { isPageSize, readAt, readCommittedLog } from './write-ahead-log.js';

export type FileState = 'usable' | 'missing' | 'empty' | 'no-tables' | 'not-sqlite' | 'truncated' | 'damaged';

const MAGIC = 'SQLite format 3\0';
const HEADER_BYTES = 100;
/** SQLite never writes the page at this offset, which it uses for locks. */
const LOCK_OFFSET = 2 ** 30;
const PAGE_TYPE = { indexInterior: 2, tableInterior: 5, indexLeaf: 10, tableLeaf: 13 };
/** Every format has these. */
const REQUIRED_TABLES = ['notes', 'buckets', 'objects', 'blobs'];

type ReadPage = (number: number) => Promise<Buffer>;

/** The name and root page in a cell of the schema table, whose columns begin: type, name, table, root page. */
function schemaRow(page: Buffer, cell: number): [string, number] {
  let at = cell;
  const varint = (): number => {
    for (let value = 0; ;) {
      const byte = page.readUInt8(at++);
      value = value * 128 + (byte & 0x7f);
      if (byte < 0x80) return value;
    }
  };
  const textLength = (): number => (varint() - 13) / 2;
  varint(); // The record's length
  varint(); // The row's id
  const values = at + varint();
  const [type, name, table, rootBytes] = [textLength(), textLength(), textLength(), varint()];
  // Views and triggers have the root page 0, which is stored in no bytes.
  const root = rootBytes > 4 ? 0 : page.readUIntBE(values + type + name + table, rootBytes);
  return [page.toString('utf8', values + type, values + type + name), root];
}

/** The root page of each table and index. Throws a RangeError where the schema's pages make no sense. */
async function readSchema(readPage: ReadPage): Promise<Map<string, number>> {
  const roots = new Map<string, number>();
  // A set's iteration takes in later additions, and each only once, so a cycle ends.
  const pages = new Set([1]);
  for (const number of pages) {
    const page = await readPage(number);
    const start = number === 1 ? HEADER_BYTES : 0;
    const isLeaf = page.readUInt8(start) === PAGE_TYPE.tableLeaf;
    if (!isLeaf && page.readUInt8(start) !== PAGE_TYPE.tableInterior) {
      throw new RangeError('Not a table page');
    }
    if (!isLeaf) pages.add(page.readUInt32BE(start + 8));
    for (let index = 0; index < page.readUInt16BE(start + 3); index++) {
      const cell = page.readUInt16BE(start + (isLeaf ? 8 : 12) + 2 * index);
      if (isLeaf) roots.set(...schemaRow(page, cell));
      else pages.add(page.readUInt32BE(cell));
    }
  }
  return roots;
}

async function stateOfTables(readPage: ReadPage): Promise<FileState> {
  try {
    const roots = await readSchema(readPage);
    if (!REQUIRED_TABLES.every((name) => roots.has(name))) return 'no-tables';
    for (const root of roots.values()) {
      if (root > 0 && !Object.values(PAGE_TYPE).includes((await readPage(root)).readUInt8(0))) {
        return 'damaged';
      }
    }
    return 'usable';
  } catch (error) {
    if (error instanceof RangeError) return 'damaged';
    throw error;
  }
}

async function stateOf(file: FileHandle, logFile: FileHandle | undefined): Promise<FileState> {
  // The log comes first: a running server moves pages from it to the file, and never the other way.
  const log = logFile && (await readCommittedLog(logFile));
  const header = await readAt(file, 0, HEADER_BYTES);
  const { size } = await file.stat();
  // SQLite takes a file of one byte for empty too, and deletes the log of an empty file.
  if (size <= 1) return 'empty';

  const isSqlite = header.toString('latin1', 0, MAGIC.length) === MAGIC;
  if (!log && header.length < HEADER_BYTES) return isSqlite ? 'truncated' : 'not-sqlite';
  const pageSize = log?.pageSize ?? (header.readUInt16BE(16) === 1 ? 65536 : header.readUInt16BE(16));
  const pageCount = log?.pageCount ?? header.readUInt32BE(28);
  if (!log && !(isSqlite && isPageSize(pageSize))) return 'not-sqlite';

  const pagesInFile = isSqlite ? Math.floor(size / pageSize) : 0;
  for (let number = pagesInFile + 1; number <= pageCount; number++) {
    if (log?.offsets.has(number) || (number - 1) * pageSize === LOCK_OFFSET) continue;
    return isSqlite ? 'truncated' : 'not-sqlite';
  }
  return stateOfTables((number) => {
    if (number < 1 || number > pageCount) throw new RangeError('No such page');
    const offset = log?.offsets.get(number);
    return logFile && offset !== undefined
      ? readAt(logFile, offset, pageSize)
      : readAt(file, (number - 1) * pageSize, pageSize);
  });
}

/**
 * Whether the file and its log hold every page of a catalog. It reads the log, the schema and the first page of each
 * table and index, so its cost does not depend on the size of the store.
 * Closing the file drops this process's locks on it: call this before SQLite opens it.
 */
export async function catalogFileState(path: string): Promise<FileState> {
  const file = await unlessMissing(open(path, 'r'));
  if (!file) return 'missing';
  let logFile;
  try {
    // SQLite keeps the log beside the file that a symbolic link leads to.
    logFile = await unlessMissing(open(`${await realpath(path)}-wal`, 'r'));
    return await stateOf(file, logFile);
  } finally {
    await Promise.all([file.close(), logFile?.close()]);
  }
}
