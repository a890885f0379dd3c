import { statSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import { STORAGE_CLASSES } from '../attributes.js';
import { DiskBlobs } from '../blobs/disk/disk-blobs.js';
import { volumePathIn } from '../blobs/disk/disk-volumes.js';
import type { Damage } from '../catalog/objects/damage.js';
import { readOnlyCatalog } from '../catalog/sqlite/sqlite-catalog.js';
import type { Volume } from '../model.js';

const EXTENTS = `
  select objects.id, value ->> 'volume' as volume, value ->> 'blob' as blob,
    (value ->> 'offset') + (value ->> 'length') as needed
  from objects, json_each(extents)`;

/**
 * Notes in a backup's catalog each version that lacks bytes there, and lists them with those already known to be
 * damaged. `uncopied` has the reason for each blob that could not be copied.
 */
export async function damageInBackup(
  copy: Sqlite.Database,
  directory: string,
  uncopied: Map<string, string>,
): Promise<Damage[]> {
  const volumes: Volume[] = ['main', ...STORAGE_CLASSES];
  const disks = new Map(volumes.map((volume) => [volume, new DiskBlobs(volumePathIn(directory, volume))]));
  const reasons = new Map<number, string>();
  const extents = copy.prepare<[], { id: number; volume: Volume; blob: string; needed: number }>(EXTENTS);
  for (const { id, volume, blob, needed } of extents.iterate()) {
    const file = statSync(disks.get(volume)?.pathOf(blob) ?? blob, { throwIfNoEntry: false });
    if (file && file.size >= needed) continue;
    reasons.set(id, uncopied.get(blob) ?? `one of its files is ${file ? 'too short' : 'missing'}`);
  }
  const mark = copy.prepare('insert or ignore into damage (object_id, reason, found_at) values (?, ?, ?)');
  copy.transaction(() => {
    for (const [id, reason] of reasons) mark.run(id, reason, Date.now());
  })();
  return readOnlyCatalog(copy).read.damage(Number.MAX_SAFE_INTEGER);
}
