import { lstat, mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, systemCode } from '../../base/errors.js';
import { ClientError } from '../../client/errors.js';
import { isPartialName } from '../../client/transfer/partial-file.js';

interface LocalEntry {
  path: string;
  /** Below the root, with slashes. That of an empty directory ends in one. */
  relative: string;
  refusal?: ClientError;
}

/** Links are not followed: one could lead in a circle, or to files that nobody meant to upload. */
export async function* walk(directory: string, prefix = ''): AsyncGenerator<LocalEntry> {
  let entries;
  try {
    entries = await readdir(directory, { withFileTypes: true });
  } catch (error) {
    if (prefix === '') throw error;
    yield {
      path: directory,
      relative: prefix,
      refusal: new ClientError(systemCode(error) ?? '', messageOf(error)),
    };
    return;
  }
  if (entries.length === 0 && prefix !== '') yield { path: directory, relative: prefix };
  for (const entry of entries.filter(({ name }) => !isPartialName(name))) {
    const [path, relative] = [join(directory, entry.name), prefix + entry.name];
    if (entry.isDirectory()) yield* walk(path, `${relative}/`);
    else if (entry.isFile()) yield { path, relative };
    else {
      yield {
        path,
        relative,
        refusal: new ClientError('NotAFile', 'Links and special files are not uploaded.'),
      };
    }
  }
}

/** Whether a piece of a key, used as a file name, names just one entry of its directory. */
export function isPlainName(name: string): boolean {
  const special =
    process.platform === 'win32' ? /[\\/:\0]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i : /[/\0]/;
  return !['', '.', '..'].includes(name) && !special.test(name) && !isPartialName(name);
}

/** Where a key lands below the root. Makes the directories on the way, and passes through no link. */
export async function placeBelow(root: string, relativeKey: string): Promise<string> {
  const isFolder = relativeKey === '' || relativeKey.endsWith('/');
  const names = relativeKey.split('/').slice(0, isFolder ? -1 : undefined);
  if (!names.every(isPlainName)) {
    throw new ClientError(
      'UnsafeName',
      'This key is no path below the target. Copy it alone, to a name of your own.',
    );
  }
  await mkdir(root, { recursive: true });
  let path = root;
  for (const name of isFolder ? names : names.slice(0, -1)) {
    path = join(path, name);
    await mkdir(path).catch((error: unknown) => {
      if (systemCode(error) !== 'EEXIST') throw error;
    });
    if (!(await lstat(path)).isDirectory()) {
      throw new ClientError('NameClash', `It needs a directory at ${path}, where there is a file or a link.`);
    }
  }
  return join(root, ...names);
}
