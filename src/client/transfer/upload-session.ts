import { listOf, type Connection, type Repeated } from '../connection.js';
import type { ContentKey } from '../encryption/content-key.js';
import { newEnvelope, openEnvelope } from '../encryption/envelope.js';
import type { MasterKey } from '../encryption/master-key.js';
import { failedWith } from '../errors.js';
import type { ObjectName, UploadOptions, WriteOptions } from '../types.js';
import type { Checkpoint } from './checkpoint.js';
import { crcOf } from './checksums.js';
import { cutIntoParts, storedBytes } from './parts.js';
import type { SourceFile } from './source-file.js';

export interface UploadJob {
  connection: Connection;
  name: ObjectName;
  source: SourceFile;
  master: MasterKey | undefined;
  partSize: number;
  options: UploadOptions;
}

/** Written once, since the list of uploaded parts comes from the server. It contains no unwrapped key. */
export interface UploadState {
  uploadId: string;
  fingerprint: string;
  settings: string;
  envelope: Record<string, string>;
}

export interface SentPart {
  etag: string;
  crc64: string;
}

interface Session {
  uploadId: string;
  contentKey?: ContentKey;
  sent: Map<number, SentPart>;
}

interface PartListing {
  IsTruncated: string;
  NextPartNumberMarker: string;
  Part: Repeated<{ PartNumber: string; ETag: string; HashCrc64ecma: string }>;
}

export const typeHeader = ({ contentType }: WriteOptions): Record<string, string> =>
  contentType === undefined ? {} : { 'Content-Type': contentType };

const settingsOf = ({ partSize, master, options }: UploadJob): string =>
  JSON.stringify([partSize, options.contentType, master?.algorithm, master?.description]);

/** Ignores errors, so that they do not hide the failure that caused the abort. */
export async function abortUpload({ connection, name }: UploadJob, uploadId: string): Promise<void> {
  await connection.send({ ...name, method: 'DELETE', subres: { uploadId } }).catch(() => undefined);
}

async function listSent({ connection, name }: UploadJob, uploadId: string): Promise<Map<number, SentPart>> {
  const sent = new Map<number, SentPart>();
  let page: PartListing | undefined;
  do {
    const query = { 'part-number-marker': page?.NextPartNumberMarker ?? 0 };
    page = await connection.xml<PartListing>({ ...name, method: 'GET', subres: { uploadId }, query });
    for (const { PartNumber, ETag, HashCrc64ecma } of listOf(page.Part)) {
      sent.set(Number(PartNumber), { etag: ETag, crc64: HashCrc64ecma });
    }
  } while (page.IsTruncated === 'true');
  return sent;
}

/** The session to resume, or the reason why it cannot be resumed. */
async function resume(job: UploadJob, state: UploadState): Promise<Session | string> {
  const { source, master } = job;
  if (state.fingerprint !== source.fingerprint) return 'the file has changed';
  if (state.settings !== settingsOf(job)) return 'the part size, content type or encryption has changed';
  try {
    const sent = await listSent(job, state.uploadId);
    const contentKey = await openEnvelope(state.envelope, master ? [master] : []);
    for (const part of cutIntoParts(source.size, job.partSize)) {
      const serverCrc = sent.get(part.number)?.crc64;
      // Sending just this part again would encrypt different bytes with the same key stream.
      if (
        serverCrc !== undefined &&
        serverCrc !== (await crcOf(storedBytes(source.handle, part, contentKey)))
      ) {
        return 'the parts on the server differ from the file';
      }
    }
    return { uploadId: state.uploadId, contentKey, sent };
  } catch (error) {
    if (failedWith(error, 'NoSuchUpload')) return 'the server no longer has the upload';
    if (failedWith(error, 'CannotDecrypt')) return 'this key cannot decrypt what was sent';
    if (failedWith(error, 'AccessDenied')) return `resuming was refused (${error.message})`;
    throw error;
  }
}

export async function beginOrResume(job: UploadJob, checkpoint: Checkpoint<UploadState>): Promise<Session> {
  const { connection, name, source, options } = job;
  const earlier = await checkpoint.load(options.onRestart);
  if (earlier) {
    const outcome = await resume(job, earlier);
    if (typeof outcome !== 'string') return outcome;
    options.onRestart?.(outcome);
    await abortUpload(job, earlier.uploadId);
  }

  const { contentKey, headers: envelope } = await newEnvelope(job.master, source.size, job.partSize);
  const { UploadId: uploadId } = await connection.xml<{ UploadId: string }>({
    ...name,
    method: 'POST',
    subres: { uploads: '' },
    query: { 'encoding-type': 'url' },
    headers: { ...typeHeader(options), ...envelope },
  });
  try {
    await checkpoint.save({ uploadId, fingerprint: source.fingerprint, settings: settingsOf(job), envelope });
  } catch (error) {
    await abortUpload(job, uploadId);
    throw error;
  }
  return { uploadId, contentKey, sent: new Map() };
}
