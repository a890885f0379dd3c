import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
  type CompletedPart,
  type S3Client,
} from '@aws-sdk/client-s3';
import { orUnavailable } from './s3-client.js';

const PART_BYTES = 8 * 1024 * 1024;

type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

interface Address {
  Bucket: string;
  Key: string;
}

/** Parts of exactly `PART_BYTES`, then a shorter last one, which may be empty. */
async function* inParts(chunks: Chunks): AsyncGenerator<Buffer, void> {
  let buffered: Buffer[] = [];
  let size = 0;
  for await (let chunk of chunks) {
    while (size + chunk.length >= PART_BYTES) {
      const part = Buffer.concat([...buffered, chunk], PART_BYTES);
      chunk = chunk.subarray(PART_BYTES - size);
      [buffered, size] = [[], 0];
      yield part;
    }
    buffered.push(chunk);
    size += chunk.length;
  }
  // Always a copy: a request that has timed out may outlive the caller's buffer.
  yield Buffer.concat(buffered);
}

/** Sends one part while it buffers the next. Each part is buffered whole, so that the SDK can retry it. */
export async function upload(client: S3Client, address: Address, chunks: Chunks): Promise<void> {
  let multipart: (Address & { UploadId: string | undefined }) | undefined;
  let sending = Promise.resolve();
  const Parts: CompletedPart[] = [];
  try {
    for await (const Body of inParts(chunks)) {
      if (!multipart && Body.length < PART_BYTES) {
        await orUnavailable(
          (options) => client.send(new PutObjectCommand({ ...address, Body }), options),
          Body.length,
        );
        return;
      }
      if (!multipart) {
        const created = await orUnavailable((options) =>
          client.send(new CreateMultipartUploadCommand(address), options),
        );
        multipart = { ...address, UploadId: created.UploadId };
      }
      await sending;
      if (Body.length === 0) break;
      const PartNumber = Parts.length + 1;
      const command = new UploadPartCommand({ ...multipart, PartNumber, Body });
      sending = orUnavailable((options) => client.send(command, options), Body.length).then(
        ({ ETag }) => void Parts.push({ PartNumber, ETag }),
      );
      // Prevents an unhandled rejection. The failure is thrown at the next await.
      sending.catch(() => undefined);
    }
    await sending;
    const { UploadId } = multipart ?? {};
    const complete = new CompleteMultipartUploadCommand({ ...address, UploadId, MultipartUpload: { Parts } });
    await orUnavailable((options) => client.send(complete, options), PART_BYTES);
  } catch (error) {
    const abort = multipart && new AbortMultipartUploadCommand(multipart);
    // Not awaited, as S3 may be unreachable. A background job aborts any upload that is left over.
    if (abort) {
      sending.finally(() => orUnavailable((options) => client.send(abort, options))).catch(() => undefined);
    }
    throw error;
  }
}
