import { lstat, mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, systemCode } from '../../base/errors.js';
import { ClientError } from '../../client/errors.js';
import { isPartialName } from '../../client/transfer/partial-file.js';

interface LocalEntry {
  path: string;
  /** Relative to the root, with forward slashes. Ends in a slash for an empty directory. */
  relative: string;
  refusal?: ClientError;
}

/**
 * Symbolic links are not followed: they could form a cycle, or lead to files that were not meant to be
 * uploaded.
 */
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

/** Whether a segment of a key, used as a file name, names an ordinary entry directly in its directory. */
export function isSafeFileName(name: string): boolean {
  const special =
    process.platform === 'win32' ? /[\\/:\0]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i : /[/\0]/;
  return !['', '.', '..'].includes(name) && !special.test(name) && !isPartialName(name);
}

/** The local path for a key below the root. Creates its directories, and refuses to follow symbolic links. */
export async function prepareLocalPath(root: string, relativeKey: string): Promise<string> {
  const isFolder = relativeKey === '' || relativeKey.endsWith('/');
  const names = relativeKey.split('/').slice(0, isFolder ? -1 : undefined);
  if (!names.every(isSafeFileName)) {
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
