import { hasCode } from './errors';
import type { ObjectRef } from './objects';
import { send, sendForXml, xmlBody, type Content } from './request';
import type { Target } from './signature';
import { text } from './xml';

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
/** A browser opens six connections to a host, and the rest of the console needs some. */
const MAX_PARALLEL_PARTS = 2;
const RETRY_DELAYS_MS = [500, 2000, 5000];

interface UploadOptions {
  replace: boolean;
  signal: AbortSignal;
  onProgress: (sent: number) => void;
}

async function putPart(target: Target, content: Content): Promise<string> {
  for (let attempt = 0; ; attempt++) {
    try {
      return (await send('PUT', target, content)).headers.get('ETag') ?? '';
    } catch (error) {
      const delay = RETRY_DELAYS_MS[attempt];
      if (delay === undefined || !hasCode(error, 'Unreachable', 'ServiceUnavailable')) throw error;
      await new Promise((resolve) => setTimeout(resolve, delay));
    }
  }
}

/** Returns the ETag of each part. */
async function putParts(
  object: ObjectRef,
  uploadId: string,
  file: File,
  { signal, onProgress }: UploadOptions,
): Promise<string[]> {
  const partBytes = Math.max(PART_BYTES, Math.ceil(file.size / MAX_PARTS));
  const sent = new Array<number>(Math.ceil(file.size / partBytes)).fill(0);
  const etags: string[] = [];
  const failure = new AbortController();
  const remaining = sent.keys();
  const work = async (): Promise<void> => {
    for (const index of remaining) {
      etags[index] = await putPart(
        { ...object, query: { uploadId, partNumber: index + 1 } },
        {
          body: file.slice(index * partBytes, (index + 1) * partBytes),
          signal: AbortSignal.any([signal, failure.signal]),
          onProgress(bytes) {
            sent[index] = bytes;
            onProgress(sent.reduce((sum, part) => sum + part));
          },
        },
      );
    }
  };
  await Promise.all(Array.from({ length: MAX_PARALLEL_PARTS }, work)).finally(() => failure.abort());
  return etags;
}

export async function uploadFile(object: ObjectRef, file: File, options: UploadOptions): Promise<void> {
  const { signal, onProgress } = options;
  const condition = { 'x-oss-forbid-overwrite': String(!options.replace) };
  const headers = { ...condition, ...(file.type && { 'content-type': file.type }) };
  if (file.size <= PART_BYTES) {
    await send('PUT', object, { headers, body: file.slice(), signal, onProgress });
    return;
  }

  const uploadId = text(
    await sendForXml('POST', { ...object, query: { uploads: '', 'encoding-type': 'url' } }, { headers }),
    'UploadId',
  );
  const upload = { ...object, query: { uploadId } };
  try {
    const etags = await putParts(object, uploadId, file, options);
    const list = xmlBody('CompleteMultipartUpload', {
      Part: etags.map((ETag, index) => ({ PartNumber: index + 1, ETag })),
    });
    await send('POST', upload, { ...list, headers: { ...list.headers, ...condition } });
  } catch (error) {
    // The first failure is the one to report, whether or not the parts can be removed.
    await send('DELETE', upload).catch(() => undefined);
    throw error;
  }
}
