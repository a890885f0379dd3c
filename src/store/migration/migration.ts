import { SetupError } from '../../base/errors.js';
import { allFinished } from '../../base/tasks.js';
import type { Catalog } from '../catalog/catalog.js';
import { parseAttributes, parseExtents } from '../catalog/objects/object-rows.js';
import { toText, type Db, type PartsTable } from '../catalog/schema.js';
import { extentsOf, type Volume } from '../model.js';
import type { BlobCopier } from './blob-copier.js';
import type { Checkpoint } from './checkpoint.js';
import { batchesOf, countRows, insertRows, tablesOf, type Row } from './rows.js';
import type { Source } from './source.js';

const ROWS_PER_COMMIT = 200;
const BLOBS_AT_ONCE = 8;

export type Stage = 'rows' | 'blobs' | 'verification';

export interface MigrationEvents {
  onProgress: (stage: Stage, done: number, total: number) => void;
  /** A part of an unfinished upload that was already damaged in the source. Versions are marked in the catalog. */
  onDamagedPart: (name: string, reason: string) => void;
}

interface Parts extends MigrationEvents {
  source: Source;
  catalog: Catalog;
  copier: BlobCopier;
  checkpoint: Checkpoint;
}

interface TableTask {
  table: string;
  /** Runs for each row of a batch, in parallel. */
  each?: (row: Row) => Promise<void>;
  /** Runs in the commit that records the batch. */
  commit?: (db: Db, rows: Row[]) => Promise<void>;
}

/** The three stages of a migration. Each resumes from the checkpoint. */
export class Migration {
  constructor(private readonly parts: Parts) {}

  async run(): Promise<void> {
    const { source, copier } = this.parts;
    await this.stage(
      'rows',
      tablesOf(source).map((table) => ({ table, commit: (db, rows) => insertRows(db, table, rows) })),
    );
    await this.stage('blobs', [
      { table: 'blobs', each: ({ id, volume }) => copier.copy(id as string, volume as Volume) },
    ]);
    await this.stage('verification', [
      { table: 'objects', each: ({ id }) => this.verifyVersion(id as number) },
      { table: 'parts', each: (row) => this.verifyPart(row as unknown as PartsTable) },
    ]);
  }

  private async stage(stage: Stage, tasks: TableTask[]): Promise<void> {
    const { source, checkpoint } = this.parts;
    const nameOf = (table: string): string => `${stage}/${table}`;
    let [done, total] = [0, 0];
    for (const { table } of tasks) {
      done += countRows(source, table, checkpoint.cursor(nameOf(table)));
      total += countRows(source, table);
    }
    this.parts.onProgress(stage, done, total);
    for (const { table, each, commit } of tasks) {
      const size = each ? BLOBS_AT_ONCE : ROWS_PER_COMMIT;
      for (const { rows, cursor } of batchesOf(source, table, checkpoint.cursor(nameOf(table)), size)) {
        if (each) await allFinished(rows.map(each));
        await checkpoint.advance(nameOf(table), cursor, commit && ((db) => commit(db, rows)));
        this.parts.onProgress(stage, (done += rows.length), total);
      }
    }
  }

  private async verifyVersion(id: number): Promise<void> {
    const { source, catalog, copier } = this.parts;
    const [original, copy] = [
      await source.catalog.read.versionAfter(id - 1),
      await catalog.read.versionAfter(id - 1),
    ];
    if (!original) return;
    const name = `${original.bucket}/${original.object.key}`;
    const { versionId, crc64, size } = original.object;
    if (
      copy?.object.versionId !== versionId ||
      copy.object.crc64 !== crc64 ||
      copy.object.size !== size ||
      `${copy.bucket}/${copy.object.key}` !== name
    ) {
      throw new SetupError(`The cluster's catalog differs from the source's at ${JSON.stringify(name)}.`);
    }
    const reason = await copier.verify(name, copy.object, original.object);
    const extents = extentsOf(copy.object.content);
    if (reason !== undefined) {
      await catalog.write.markDamaged({ id, extents, reason, now: copy.object.modifiedAt });
    }
  }

  private async verifyPart(row: PartsTable): Promise<void> {
    const { source, catalog, copier } = this.parts;
    const upload = source.connection
      .prepare<[string], { key: Uint8Array; attributes: string }>(
        'select key, attributes from uploads where id = ?',
      )
      .get(row.upload_id);
    const [copy] = await catalog.read.parts({ uploadId: row.upload_id, after: row.number - 1, limit: 1 });
    if (!upload || !copy) {
      throw new SetupError(`The cluster's catalog lacks a part of upload ${row.upload_id}.`);
    }
    const name = `part ${row.number} of ${toText(upload.key)}`;
    const attributes = parseAttributes(upload.attributes);
    const part = { size: row.size, crc64: BigInt(row.crc64), storageClass: 'Standard' as const, attributes };
    const original = { ...part, content: { extents: parseExtents(row.extents) } };
    const reason = await copier.verify(name, { ...part, content: { extents: copy.extents } }, original);
    if (reason !== undefined) this.parts.onDamagedPart(name, reason);
  }
}
