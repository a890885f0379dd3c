import { mkdir, stat } from 'node:fs/promises';
import { basename, join, resolve, sep } from 'node:path';
import { unlessMissing } from '../../base/durable-files.js';
import { ClientError, type ObjectName } from '../../client/index.js';
import { asFolder, formatAddress, isRemote, parseAddress, parseObject } from '../input/address.js';
import { usageError } from '../output/failure.js';
import type { Session } from '../requests/client-command.js';
import { listObjects } from '../requests/listing.js';
import { isSafeFileName, prepareLocalPath, walk } from './local-tree.js';

/** One step of a copy. A `folder` is a folder marker that needs no copying: its directory or bucket exists. */
export type Item =
  | { kind: 'upload' | 'mark-folder'; source: string; target: ObjectName }
  | { kind: 'download'; source: ObjectName; target: string }
  | { kind: 'folder'; source: ObjectName }
  | { kind: 'copy'; source: ObjectName; target: ObjectName }
  | { kind: 'refused'; source: string | ObjectName; error: unknown };

const isDirectory = async (path: string): Promise<boolean> =>
  (await unlessMissing(stat(path)))?.isDirectory() ?? false;

/** A target that is a bucket or ends in a slash takes the source's own name. */
function objectFor(target: string, name: string): ObjectName {
  const { bucket, key } = parseAddress(target);
  return { bucket, key: key === asFolder(key) ? key + name : key };
}

export async function planOne(source: string, target: string): Promise<Item> {
  if (!isRemote(source)) {
    if (await isDirectory(source)) {
      throw usageError(`${source} is a directory. Add -r to copy what is in it.`);
    }
    return { kind: 'upload', source, target: objectFor(target, basename(source)) };
  }
  const object = parseObject(source);
  const name = object.key.slice(object.key.lastIndexOf('/') + 1);
  const needsName =
    isRemote(target) || target.endsWith('/') || target.endsWith(sep) || (await isDirectory(target));
  if (!needsName) return { kind: 'download', source: object, target };
  if (name === '') throw usageError(`${source} is a folder. Add -r to copy what is in it.`);
  if (isRemote(target)) return { kind: 'copy', source: object, target: objectFor(target, name) };
  if (!isSafeFileName(name)) {
    throw usageError(`"${name}" cannot be a file's name. Name the target file yourself.`);
  }
  await mkdir(target, { recursive: true });
  return { kind: 'download', source: object, target: join(target, name) };
}

function folderAt(address: string): ObjectName {
  const { bucket, key } = parseAddress(address);
  return { bucket, key: asFolder(key) };
}

async function* planUploads(directory: string, { bucket, key }: ObjectName): AsyncGenerator<Item> {
  if (!(await stat(directory)).isDirectory()) throw usageError(`${directory} is no directory. Leave out -r.`);
  for await (const { path: source, relative, refusal } of walk(directory)) {
    if (refusal) yield { kind: 'refused', source, error: refusal };
    else {
      yield {
        kind: relative.endsWith('/') ? 'mark-folder' : 'upload',
        source,
        target: { bucket, key: key + relative },
      };
    }
  }
}

async function* planCopies({ connection }: Session, from: ObjectName, to: ObjectName): AsyncGenerator<Item> {
  // Otherwise the listing would include the copies, or a copy would replace a source that has not been read
  // yet.
  if (from.bucket === to.bucket && (to.key.startsWith(from.key) || from.key.startsWith(to.key))) {
    throw usageError('Neither folder may lie within the other.');
  }
  for await (const { bucket, key, size } of listObjects(connection, from)) {
    const [source, target] = [
      { bucket, key },
      { ...to, key: to.key + key.slice(from.key.length) },
    ];
    // The source folder's marker maps to the target folder, and a bucket's root needs no marker.
    yield target.key === '' && size === 0 ? { kind: 'folder', source } : { kind: 'copy', source, target };
  }
}

async function* planDownloads({ connection }: Session, from: ObjectName, root: string): AsyncGenerator<Item> {
  // Keys are sorted, so only files that are prefixes of the current key can clash with a later key's
  // directories.
  let files: string[] = [];
  for await (const { bucket, key, size } of listObjects(connection, from)) {
    const source = { bucket, key };
    const isFolder = key.endsWith('/');
    files = files.filter((file) => key.startsWith(file));
    try {
      const clash = files.find((file) => key.startsWith(`${file}/`));
      if (clash) throw new ClientError('NameClash', `It needs a directory where the object ${clash} goes.`);
      if (isFolder && size > 0) {
        throw new ClientError('UnsafeName', 'It holds data, but its key ends in a slash.');
      }
      const target = await prepareLocalPath(root, key.slice(from.key.length));
      if (!isFolder) files.push(key);
      yield isFolder ? { kind: 'folder', source } : { kind: 'download', source, target };
    } catch (error) {
      yield { kind: 'refused', source, error };
    }
  }
}

/** What is in the source goes into the target, whether or not either ends in a slash. */
export async function* planFolder(session: Session, source: string, target: string): AsyncGenerator<Item> {
  let items;
  if (!isRemote(source)) items = planUploads(source, folderAt(target));
  else if (isRemote(target)) items = planCopies(session, folderAt(source), folderAt(target));
  else items = planDownloads(session, folderAt(source), resolve(target));

  let found = false;
  for await (const item of items) {
    found = true;
    yield item;
  }
  const folder = isRemote(source) ? formatAddress(folderAt(source)) : source;
  if (!found) throw new ClientError('NothingFound', `There is nothing in ${folder}.`);
}
