import { deleteFolder, deleteObjects } from '../api/objects';
import type { Confirmation } from '../ui/dialog';
import { count } from '../ui/format';

const named = (names: string[], noun: string): string =>
  names.length === 1 ? `"${names.join()}"` : count(names.length, noun);

/** The confirmation for deleting objects and whole folders. */
export function deletionOf(
  bucket: string,
  keys: string[],
  folders: string[],
  afterwards: () => void,
): Confirmation {
  const subjects = [
    keys.length > 0 && named(keys, 'object'),
    folders.length > 0 && `everything in ${named(folders, 'folder')}`,
  ];
  return {
    title: 'Delete?',
    message: `This deletes ${subjects.filter(Boolean).join(' and ')}. It can be undone only if the bucket has versioning enabled.`,
    label: 'Delete',
    done: 'Deleted',
    async run() {
      await deleteObjects(bucket, keys);
      for (const folder of folders) await deleteFolder(bucket, folder);
      afterwards();
    },
  };
}
