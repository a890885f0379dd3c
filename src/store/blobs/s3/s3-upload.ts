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
  let gathered: Buffer[] = [];
  let size = 0;
  for await (let chunk of chunks) {
    while (size + chunk.length >= PART_BYTES) {
      const part = Buffer.concat([...gathered, chunk], PART_BYTES);
      chunk = chunk.subarray(PART_BYTES - size);
      [gathered, size] = [[], 0];
      yield part;
    }
    gathered.push(chunk);
    size += chunk.length;
  }
  // Always a copy: a request that has timed out may outlive the caller's buffer.
  yield Buffer.concat(gathered);
}

/** Sends one part while it gathers the next. Each is held whole, so that the SDK can send it again. */
export async function upload(client: S3Client, address: Address, chunks: Chunks): Promise<void> {
  let begun: (Address & { UploadId: string | undefined }) | undefined;
  let sending = Promise.resolve();
  const Parts: CompletedPart[] = [];
  try {
    for await (const Body of inParts(chunks)) {
      if (!begun && Body.length < PART_BYTES) {
        await orUnavailable(
          (limit) => client.send(new PutObjectCommand({ ...address, Body }), limit),
          Body.length,
        );
        return;
      }
      if (!begun) {
        const created = await orUnavailable((limit) =>
          client.send(new CreateMultipartUploadCommand(address), limit),
        );
        begun = { ...address, UploadId: created.UploadId };
      }
      await sending;
      if (Body.length === 0) break;
      const PartNumber = Parts.length + 1;
      const command = new UploadPartCommand({ ...begun, PartNumber, Body });
      sending = orUnavailable((limit) => client.send(command, limit), Body.length).then(
        ({ ETag }) => void Parts.push({ PartNumber, ETag }),
      );
      // A failure surfaces at the next await; until then it must not count as unhandled.
      sending.catch(() => undefined);
    }
    await sending;
    const { UploadId } = begun ?? {};
    const complete = new CompleteMultipartUploadCommand({ ...address, UploadId, MultipartUpload: { Parts } });
    await orUnavailable((limit) => client.send(complete, limit), PART_BYTES);
  } catch (error) {
    const abort = begun && new AbortMultipartUploadCommand(begun);
    // Not awaited, as the store may be away. An upload that is left over is found by a background job.
    if (abort) {
      sending.finally(() => orUnavailable((limit) => client.send(abort, limit))).catch(() => undefined);
    }
    throw error;
  }
}
