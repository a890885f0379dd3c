import { open, readdir, unlink, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { markDisposable } from '../../../base/buffers.js';
import { makeDirectory, syncDirectory, unlessMissing } from '../../../base/durable-files.js';
import type { BlobOptions, BlobStore } from '../blob-store.js';
import { Disks, type Disk } from './disks.js';
import { writeAll, writeStream } from './file-writing.js';

const READ_BYTES = 256 * 1024;

interface OpenBlob {
  file: FileHandle;
  length: number;
}

/** Blobs as files, spread over directories named after the first two characters of their ids. */
export class DiskBlobs implements BlobStore {
  private readonly shards = new Map<string, Promise<void>>();
  private readonly extending = new Set<string>();

  /** Keeps a growing blob open between appends. It is taken out of this cache during an append. */
  private readonly idle = new LRUCache<string, OpenBlob>({
    max: 512,
    ttl: 5000,
    ttlAutopurge: true,
    dispose: ({ file }, id) => {
      // Every byte is already flushed, so a failed close loses nothing.
      if (!this.extending.has(id)) file.close().catch(() => undefined);
    },
  });

  constructor(
    readonly root: string,
    private readonly disk: Disk = new Disks(root, 0).main,
  ) {}

  async create(
    id: string,
    chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
    options: BlobOptions = {},
  ): Promise<void> {
    const { disk } = this;
    const path = this.pathOf(id);
    await this.makeShard(id);
    const file = await disk.write(() => open(path, 'wx', 0o600));
    try {
      await writeStream({ file, path }, chunks, disk, options);
      await Promise.all([
        disk.write(() => file.datasync()),
        disk.write(() => syncDirectory(this.shardOf(id))),
      ]);
    } catch (error) {
      // Garbage collection would remove it too, but on a full disk it needs this space to commit.
      await disk.write(() => unlink(path)).catch(() => undefined);
      throw error;
    } finally {
      await file.close();
    }
  }

  async extend(id: string, length: number, bytes: Buffer): Promise<boolean> {
    await this.disk.space.claim(bytes.length, 'append');
    return this.disk.write(() => this.appendAndFlush(id, length, bytes));
  }

  async *read(id: string, offset: number, length: number): AsyncGenerator<Buffer> {
    const file = await open(this.pathOf(id), 'r');
    try {
      for (let done = 0; done < length;) {
        const chunk = Buffer.allocUnsafeSlow(Math.min(READ_BYTES, length - done));
        const { bytesRead } = await file.read(chunk, 0, chunk.length, offset + done);
        if (bytesRead === 0) throw Object.assign(new Error(`Blob ${id} is too short.`), { code: 'ESHORT' });
        done += bytesRead;
        yield markDisposable(chunk.subarray(0, bytesRead));
      }
    } finally {
      await file.close();
    }
  }

  async remove(ids: string[]): Promise<void> {
    for (const id of ids) {
      this.idle.delete(id);
      await this.disk.write(() => unlessMissing(unlink(this.pathOf(id))));
    }
    for (const shard of new Set(ids.map((id) => this.shardOf(id)))) {
      await this.disk.write(() => unlessMissing(syncDirectory(shard)));
    }
  }

  close(): Promise<void> {
    this.idle.clear();
    return Promise.resolve();
  }

  pathOf(id: string): string {
    return join(this.shardOf(id), id);
  }

  /** The path of everything in the blobs' directories. */
  async *files(): AsyncGenerator<string> {
    const shards = (await unlessMissing(readdir(this.root))) ?? [];
    for (const shard of shards.filter((name) => /^[0-9a-f]{2}$/.test(name))) {
      yield* (await readdir(join(this.root, shard))).map((name) => join(this.root, shard, name));
    }
  }

  private shardOf(id: string): string {
    return join(this.root, id.slice(0, 2));
  }

  private makeShard(id: string): Promise<void> {
    const shard = this.shardOf(id);
    let made = this.shards.get(shard);
    if (!made) {
      made = this.disk.write(() => makeDirectory(shard));
      made.catch(() => this.shards.delete(shard));
      this.shards.set(shard, made);
    }
    return made;
  }

  private async appendAndFlush(id: string, length: number, bytes: Buffer): Promise<boolean> {
    if (this.extending.has(id)) return false;
    let blob = this.idle.get(id);
    let extended = false;
    this.extending.add(id);
    this.idle.delete(id);
    try {
      blob ??= await unlessMissing(this.openForAppend(id));
      if (blob?.length !== length) return false;
      await writeAll(blob.file, [bytes], length, length + bytes.length);
      await blob.file.datasync();
      extended = true;
      this.idle.set(id, { file: blob.file, length: length + bytes.length });
      return true;
    } finally {
      this.extending.delete(id);
      if (!extended) await blob?.file.close();
    }
  }

  private async openForAppend(id: string): Promise<OpenBlob> {
    const file = await open(this.pathOf(id), 'r+');
    try {
      return { file, length: (await file.stat()).size };
    } catch (error) {
      await file.close();
      throw error;
    }
  }
}
