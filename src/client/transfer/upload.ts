import { inParallel } from '../../base/tasks.js';
import { Crc64 } from '../../store/content/hashing/crc64.js';
import type { Call, Connection } from '../connection.js';
import { cryptFrom, type ContentKey } from '../encryption/content-key.js';
import { newEnvelope } from '../encryption/envelope.js';
import type { MasterKey } from '../encryption/master-key.js';
import { failedWith } from '../errors.js';
import { withRetries } from '../retry.js';
import type { ObjectName, TransferResult, UploadOptions, WriteOptions } from '../types.js';
import { Checkpoint, digestOf } from './checkpoint.js';
import { checkCrc, etagIn, combinedCrc } from './checksums.js';
import * as parts from './parts.js';
import { Progress } from './progress.js';
import { checkUnchanged, openSource, sourceChanged, type SourceFile } from './source-file.js';
import {
  abortUpload,
  beginOrResume,
  typeHeader,
  type SentPart,
  type UploadJob,
  type UploadState,
} from './upload-session.js';

const XML_TYPE = { 'Content-Type': 'application/xml' };

/** The request carries Content-MD5, so the server rejects data that was damaged in transit. */
export async function putBytes(
  connection: Connection,
  name: ObjectName,
  bytes: Uint8Array,
  master: MasterKey | undefined,
  options: WriteOptions,
): Promise<TransferResult> {
  const envelope = await newEnvelope(master, bytes.length);
  const { buffer, byteOffset, length } = cryptFrom(envelope.contentKey, 0)(bytes);
  const content = Buffer.from(buffer, byteOffset, length);
  const call: Call = {
    ...name,
    method: 'PUT',
    content,
    headers: { ...typeHeader(options), ...envelope.headers },
  };
  const { headers } = await withRetries(() => connection.sendOnce(call));
  const crc64 = new Crc64().update(content).digest().toString();
  checkCrc(crc64, headers);
  return { size: length, etag: etagIn(headers), crc64, resumedBytes: 0 };
}

async function sendPart(
  { connection, name, source }: UploadJob,
  { uploadId, contentKey }: { uploadId: string; contentKey?: ContentKey },
  part: parts.Part,
  progress: Progress,
): Promise<SentPart> {
  const crc = new Crc64();
  async function* body(): AsyncGenerator<Uint8Array> {
    let sent = 0;
    for await (const chunk of parts.storedBytes(source.handle, part, contentKey)) {
      crc.update(chunk);
      yield chunk;
      progress.set(part, (sent += chunk.length));
    }
    if (sent < part.size) throw sourceChanged(source);
  }
  await checkUnchanged(source);
  const { headers } = await connection.sendOnce({
    ...name,
    method: 'PUT',
    subres: { partNumber: part.number, uploadId },
    headers: { 'Content-Length': part.size },
    stream: body(),
  });
  const crc64 = crc.digest().toString();
  checkCrc(crc64, headers);
  return { etag: headers.etag ?? '', crc64 };
}

async function uploadInParts(job: UploadJob): Promise<TransferResult> {
  const { connection, name, source, options } = job;
  const transferId = digestOf('upload', connection.origin.href, name.bucket, name.key, source.path);
  const checkpoint = new Checkpoint<UploadState>(options.checkpointDir, transferId);
  const progress = new Progress(source.size, options.onProgress);
  const session = await beginOrResume(job, checkpoint);
  const { uploadId, sent } = session;
  const all = parts.cutIntoParts(source.size, job.partSize);
  const kept = all.filter(({ number }) => sent.has(number));
  for (const part of kept) progress.set(part, part.size);

  try {
    await inParallel(all, options.parallel ?? parts.DEFAULT_PARALLEL, async (part) => {
      if (sent.has(part.number)) return;
      sent.set(part.number, await withRetries(() => sendPart(job, session, part, progress)));
    });
    await checkUnchanged(source);
    const listed = all.map(
      ({ number }) =>
        `<Part><PartNumber>${number}</PartNumber><ETag>${sent.get(number)?.etag ?? ''}</ETag></Part>`,
    );
    const content = Buffer.from(`<CompleteMultipartUpload>${listed.join('')}</CompleteMultipartUpload>`);
    const { headers } = await connection.send({
      ...name,
      method: 'POST',
      subres: { uploadId },
      headers: XML_TYPE,
      content,
    });
    await checkpoint.remove();
    const crc64 = combinedCrc(all, ({ number }) => sent.get(number)?.crc64);
    checkCrc(crc64, headers);
    return { size: source.size, etag: etagIn(headers), crc64, resumedBytes: parts.bytesIn(kept) };
  } catch (error) {
    if (!checkpoint.isEnabled || failedWith(error, 'SourceChanged', 'ChecksumMismatch')) {
      await abortUpload(job, uploadId);
      await checkpoint.remove();
    }
    throw error;
  }
}

async function readWhole(source: SourceFile): Promise<Buffer> {
  const bytes = await source.handle.readFile();
  await checkUnchanged(source);
  return bytes;
}

export async function uploadFile(
  connection: Connection,
  path: string,
  name: ObjectName,
  master: MasterKey | undefined,
  options: UploadOptions,
): Promise<TransferResult> {
  parts.checkTransferOptions(options);
  const source = await openSource(path);
  try {
    const partSize = parts.partSizeFor(source.size, options);
    // Only a small file is held in memory, however large the parts may be.
    if (source.size > Math.min(partSize, parts.DEFAULT_PART_SIZE)) {
      return await uploadInParts({ connection, name, source, master, partSize, options });
    }
    const result = await putBytes(connection, name, await readWhole(source), master, options);
    options.onProgress?.(result.size, result.size);
    return result;
  } finally {
    await source.handle.close();
  }
}
