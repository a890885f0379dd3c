import { percentEncodePath } from '../../base/text.js';
import { ClientError, failedWith } from '../../client/errors.js';
import type { ObjectName, TransferResult, WeirClient } from '../../client/index.js';
import { crcIn, etagIn } from '../../client/transfer/checksums.js';
import { formatAddress } from '../input/address.js';
import { reportFailure } from '../output/failure.js';
import { counted, formatSize } from '../output/terminal.js';
import type { Session } from '../requests/client-command.js';
import type { Item } from './plan.js';
import { ProgressBar } from './progress-bar.js';

export interface CopyFlags {
  partSize: number;
  parallel: number;
  checkpointDir: string;
  contentType?: string;
  raw?: boolean;
  quiet?: boolean;
  json?: boolean;
}

/** After one of these, every other file would fail in the same way. */
const FATAL_CODES = [
  'Unreachable',
  'NoSuchBucket',
  'InvalidAccessKeyId',
  'SignatureDoesNotMatch',
  'SecurityTokenExpired',
];

const formatLocation = (location: string | ObjectName): string =>
  typeof location === 'string' ? location : formatAddress(location);

/** Runs the items of a plan, and reports the result of each. */
export class Copier {
  private readonly bar: ProgressBar;
  private readonly totals = { copied: 0, bytes: 0, failed: 0 };

  constructor(
    private readonly session: Session,
    private readonly client: WeirClient,
    private readonly flags: CopyFlags,
  ) {
    this.bar = new ProgressBar(!flags.quiet && !flags.json);
  }

  async copy(item: Item): Promise<void> {
    if (item.kind === 'refused') throw item.error;
    if (item.kind === 'folder') return;
    const result = await this.transfer(item);
    if (!result) return;
    this.totals.copied++;
    this.totals.bytes += result.size;
    if (this.flags.quiet) return;
    const [source, target] = [formatLocation(item.source), formatLocation(item.target)];
    const resumed = result.resumedBytes > 0 ? `, resumed after ${formatSize(result.resumedBytes)}` : '';
    this.bar.clear();
    this.session.output.result(
      { source, target, ...result },
      `${source} -> ${target} (${formatSize(result.size)}${resumed})`,
    );
  }

  async copyOrReport(item: Item): Promise<void> {
    try {
      await this.copy(item);
    } catch (error) {
      if (failedWith(error, ...FATAL_CODES)) throw error;
      this.totals.failed++;
      reportFailure(error, { json: this.session.output.json, subject: formatLocation(item.source) });
    }
  }

  stop(): void {
    this.bar.clear();
  }

  reportSummary(): void {
    const { copied, bytes, failed } = this.totals;
    const summary = `Copied ${counted(copied, 'object')} (${formatSize(bytes)}).`;
    if (failed > 0) throw new ClientError('Incomplete', `${summary} ${failed} could not be copied.`);
    if (!this.flags.quiet) this.session.output.note(summary);
  }

  private async transfer(
    item: Exclude<Item, { kind: 'refused' | 'folder' }>,
  ): Promise<TransferResult | undefined> {
    const onRestart = (reason: string): void => {
      if (!this.flags.quiet) {
        this.session.output.note(`${formatLocation(item.source)}: starting over, because ${reason}.`);
      }
    };
    const options = { ...this.flags, onRestart, onProgress: this.bar.track() };
    switch (item.kind) {
      case 'upload':
        return this.client.uploadFile(item.source, item.target, options);
      case 'download':
        return this.client.downloadFile(item.source, item.target, options);
      case 'copy':
        return this.copyOnServer(item.source, item.target);
      case 'mark-folder':
        await this.session.connection.send({ ...item.target, method: 'PUT', content: Buffer.alloc(0) });
        return undefined;
    }
  }

  private async copyOnServer(source: ObjectName, target: ObjectName): Promise<TransferResult> {
    const { connection } = this.session;
    const original = await connection.send({ ...source, method: 'HEAD', subres: { objectMeta: '' } });
    const { headers } = await connection.send({
      ...target,
      method: 'PUT',
      headers: {
        'x-oss-copy-source': `/${source.bucket}/${percentEncodePath(source.key)}`,
        'x-oss-copy-source-if-match': original.headers.etag ?? '',
      },
    });
    return {
      size: Number(original.headers['content-length']),
      etag: etagIn(headers),
      crc64: crcIn(headers),
      resumedBytes: 0,
    };
  }
}
