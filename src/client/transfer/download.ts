import { stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { unlessMissing } from '../../base/durable-files.js';
import { inParallel } from '../../base/tasks.js';
import { Crc64 } from '../../store/content/hashing/crc64.js';
import type { Connection } from '../connection.js';
import { cryptFrom, type ContentKey } from '../encryption/content-key.js';
import { ClientError, failedWith } from '../errors.js';
import { withRetries } from '../retry.js';
import type { ObjectName, TransferOptions, TransferResult } from '../types.js';
import { Checkpoint, digestOf } from './checkpoint.js';
import { checkCrc, crcOf, etagIn, combinedCrc } from './checksums.js';
import { PartialFile } from './partial-file.js';
import * as parts from './parts.js';
import { Progress } from './progress.js';
import { checkRangeStart, rangeHeaders, type KeyFinder } from './read.js';

const MAX_RESTARTS = 2;

interface DownloadState {
  etag: string;
  partSize: number;
  /** The CRC of each finished part, as the server stores it. */
  crcs: Record<number, string>;
}

interface DownloadJob {
  connection: Connection;
  name: ObjectName;
  etag: string;
  contentKey: ContentKey | undefined;
  file: PartialFile;
  progress: Progress;
}

async function fetchPart(job: DownloadJob, part: parts.Part): Promise<string> {
  const range = rangeHeaders({ first: part.offset, last: part.offset + part.size - 1 });
  const { headers, body, close } = await job.connection.sendOnce({
    ...job.name,
    method: 'GET',
    headers: { ...range, 'If-Match': job.etag },
    customResponse: true,
  });
  try {
    checkRangeStart(headers, part.offset);
    const [crc, crypt] = [new Crc64(), cryptFrom(job.contentKey, part.offset)];
    let received = 0;
    for await (const chunk of body) {
      crc.update(chunk);
      await job.file.write(crypt(chunk), part.offset + received);
      job.progress.set(part, (received += chunk.length));
    }
    return crc.digest().toString();
  } finally {
    close();
  }
}

/** The parts from an earlier attempt whose bytes on disk still match their CRC. */
async function intactParts(
  job: DownloadJob,
  all: parts.Part[],
  { crcs }: DownloadState,
): Promise<parts.Part[]> {
  const intact = [];
  for (const part of all.filter(({ number }) => number in crcs)) {
    const crc = await crcOf(parts.storedBytes(job.file.handle, part, job.contentKey));
    if (crc === crcs[part.number]) intact.push(part);
  }
  return intact;
}

async function downloadOnce(
  connection: Connection,
  name: ObjectName,
  target: string,
  findKey: KeyFinder,
  options: TransferOptions,
): Promise<TransferResult> {
  // With the identity encoding, the length and the ETag are those of the stored bytes.
  const { headers } = await connection.send({
    ...name,
    method: 'HEAD',
    headers: { 'Accept-Encoding': 'identity' },
  });
  const [etag, size] = [headers.etag ?? '', Number(headers['content-length'])];
  const contentKey = await findKey(headers);
  const transferId = digestOf('download', connection.origin.href, name.bucket, name.key, target);
  const checkpoint = new Checkpoint<DownloadState>(options.checkpointDir, transferId);
  const earlier = await checkpoint.load(options.onRestart);
  if (earlier && earlier.etag !== etag) options.onRestart?.('the object has changed');
  const resumes = earlier?.etag === etag;
  const state = resumes ? earlier : { etag, partSize: parts.partSizeFor(size, options), crcs: {} };
  const all = parts.cutIntoParts(size, state.partSize);
  const isResumable = checkpoint.isEnabled && all.length > 1;

  const file = await PartialFile.open(target, { keepContents: resumes });
  try {
    const progress = new Progress(size, options.onProgress);
    const job = { connection, name, etag, contentKey, file, progress };
    const kept = new Set(await intactParts(job, all, state));
    for (const part of kept) progress.set(part, part.size);
    await inParallel(all, options.parallel ?? parts.DEFAULT_PARALLEL, async (part) => {
      if (kept.has(part)) return;
      state.crcs[part.number] = await withRetries(() => fetchPart(job, part));
      if (isResumable) await checkpoint.save(state);
    });
    const crc64 = combinedCrc(all, ({ number }) => state.crcs[number]);
    checkCrc(crc64, headers);
    await file.finish(size);
    await checkpoint.remove();
    return { size, etag: etagIn(headers), crc64, resumedBytes: parts.bytesIn([...kept]) };
  } catch (error) {
    const isWorthKeeping = isResumable && Object.keys(state.crcs).length > 0;
    if (!isWorthKeeping || failedWith(error, 'ChecksumMismatch', 'PreconditionFailed')) {
      await file.discard();
      await checkpoint.remove();
    }
    throw error;
  } finally {
    await file.handle.close();
  }
}

export async function downloadFile(
  connection: Connection,
  name: ObjectName,
  path: string,
  findKey: KeyFinder,
  options: TransferOptions,
): Promise<TransferResult> {
  parts.checkTransferOptions(options);
  // Fails with the directory's name, and not with that of the partial file.
  await stat(dirname(path));
  // The download is renamed into place, which must not replace a device such as /dev/null.
  if ((await unlessMissing(stat(path)))?.isFile() === false) {
    throw new ClientError('NameClash', `${path} exists and is not a regular file.`);
  }
  for (let restarts = 0; ; restarts++) {
    try {
      return await downloadOnce(connection, name, resolve(path), findKey, options);
    } catch (error) {
      if (!failedWith(error, 'PreconditionFailed')) throw error;
      if (restarts === MAX_RESTARTS) throw new ClientError('SourceChanged', 'The object keeps changing.');
      options.onRestart?.('the object has changed');
    }
  }
}
