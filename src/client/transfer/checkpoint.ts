import { createHash } from 'node:crypto';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readIfPresent } from '../../base/durable-files.js';
import { splitOnce } from '../../base/text.js';

const FORMAT = 'weir-checkpoint-1';

export const digestOf = (...texts: string[]): string =>
  createHash('sha256').update(JSON.stringify(texts)).digest('hex').slice(0, 32);

/**
 * A file with a digest line, then JSON. It is never synced to disk: the digest detects a torn write, and a
 * resumed transfer verifies every part that it reuses.
 */
export class Checkpoint<State> {
  private readonly path: string | undefined;
  private writing = Promise.resolve();

  /** Without a directory, nothing is saved. */
  constructor(
    directory: string | undefined,
    private readonly transferId: string,
  ) {
    this.path = directory === undefined ? undefined : join(directory, `${transferId}.checkpoint`);
  }

  get isEnabled(): boolean {
    return this.path !== undefined;
  }

  async load(onDamage?: (reason: string) => void): Promise<State | undefined> {
    const bytes = this.path === undefined ? undefined : await readIfPresent(this.path);
    if (!bytes) return undefined;
    const [digest, json = ''] = splitOnce(bytes.toString(), '\n');
    if (digest === digestOf(FORMAT, this.transferId, json)) return JSON.parse(json) as State;
    onDamage?.('the checkpoint is damaged');
    return undefined;
  }

  async save(state: State): Promise<void> {
    const { path } = this;
    if (path === undefined) return;
    this.writing = this.writing.then(async () => {
      const json = JSON.stringify(state);
      await mkdir(dirname(path), { recursive: true, mode: 0o700 });
      await writeFile(`${path}.new`, `${digestOf(FORMAT, this.transferId, json)}\n${json}`, { mode: 0o600 });
      await rename(`${path}.new`, path);
    });
    await this.writing;
  }

  async remove(): Promise<void> {
    if (this.path === undefined) return;
    await Promise.all([this.path, `${this.path}.new`].map((path) => rm(path, { force: true })));
  }
}
