import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  CreateBucketCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadBucketCommand,
  ListMultipartUploadsCommand,
  ListObjectsCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { WeirError } from '../../../base/errors.js';
import type { ClusterSettings } from '../../../config/cluster.js';
import type { BlobStore } from '../blob-store.js';
import { withTimeout, openS3Client, orUnavailable, statusOf, unavailable } from './s3-client.js';
import { upload } from './s3-upload.js';

/** Some stores delete a batch one by one, so batches are small and sent in parallel. */
const DELETES_PER_REQUEST = 25;
const DELETE_WEIGHT_BYTES = 200_000;

const damaged = (id: string, code: 'ENOENT' | 'ESHORT'): Error =>
  Object.assign(new Error(`Blob ${id} is ${code === 'ENOENT' ? 'missing' : 'too short'}.`), { code });

/** Blobs as the objects of one S3 bucket. While it is unreachable, every call fails with `ServiceUnavailable`. */
export class S3Blobs implements BlobStore {
  private readonly client: S3Client;
  private readonly Bucket: string;

  constructor(settings: ClusterSettings) {
    this.client = openS3Client(settings);
    this.Bucket = settings.s3Bucket;
  }

  create(id: string, chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
    return upload(this.client, { Bucket: this.Bucket, Key: id }, chunks);
  }

  extend(): Promise<boolean> {
    return Promise.resolve(false);
  }

  /** Resumes after a broken connection, which happens when the reader pauses for long. */
  async *read(id: string, offset: number, length: number): AsyncGenerator<Buffer> {
    for (let done = 0; done < length;) {
      const body = await this.open(id, offset + done, length - done);
      const chunks = body[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
      const before = done;
      try {
        for (;;) {
          const { value } = await orUnavailable(({ abortSignal }) => {
            abortSignal.onabort = () => body.destroy(abortSignal.reason as Error);
            return chunks.next();
          });
          if (!value) break;
          done += value.length;
          yield value;
        }
      } catch (error) {
        if (done === before || !(error instanceof WeirError)) throw error;
      } finally {
        body.destroy();
      }
    }
  }

  async remove(ids: string[]): Promise<void> {
    const requests = [];
    for (let at = 0; at < ids.length; at += DELETES_PER_REQUEST) {
      requests.push(this.removeBatch(ids.slice(at, at + DELETES_PER_REQUEST)));
    }
    await Promise.all(requests);
  }

  close(): Promise<void> {
    this.client.destroy();
    return Promise.resolve();
  }

  async check(): Promise<void> {
    await orUnavailable((options) =>
      this.client.send(new HeadBucketCommand({ Bucket: this.Bucket }), options),
    );
  }

  async createBucketIfMissing(): Promise<void> {
    const bucket = { Bucket: this.Bucket };
    try {
      await withTimeout((options) => this.client.send(new HeadBucketCommand(bucket), options));
    } catch (error) {
      if (statusOf(error) !== 404) throw unavailable(error);
      await orUnavailable((options) => this.client.send(new CreateBucketCommand(bucket), options)).catch(
        // Another node may have created it first.
        () => this.check(),
      );
    }
  }

  /** The first page of the bucket's keys, and none if there is no such bucket. */
  async firstKeys(): Promise<string[]> {
    const command = new ListObjectsCommand({ Bucket: this.Bucket });
    try {
      const { Contents = [] } = await withTimeout((limit) => this.client.send(command, limit));
      return Contents.map(({ Key = '' }) => Key);
    } catch (error) {
      if (statusOf(error) === 404) return [];
      throw unavailable(error);
    }
  }

  /** The first page of the blobs that are being sent in parts, or whose sender died. */
  async unfinishedUploads(): Promise<{ id: string; abort(): Promise<unknown> }[]> {
    const { client, Bucket } = this;
    const { Uploads = [] } = await orUnavailable((options) =>
      client.send(new ListMultipartUploadsCommand({ Bucket }), options),
    );
    return Uploads.map(({ Key = '', UploadId }) => ({
      id: Key,
      abort: () =>
        withTimeout((options) =>
          client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }), options),
        ).catch((error: unknown) => statusOf(error) === 404 || Promise.reject(unavailable(error))),
    }));
  }

  private async open(id: string, offset: number, length: number): Promise<Readable> {
    const Range = `bytes=${offset}-${offset + length - 1}`;
    const command = new GetObjectCommand({ Bucket: this.Bucket, Key: id, Range });
    const reply = await withTimeout((options) => this.client.send(command, options)).catch(
      (error: unknown) => {
        if ((error as Error).name === 'NoSuchKey') throw damaged(id, 'ENOENT');
        throw statusOf(error) === 416 ? damaged(id, 'ESHORT') : unavailable(error);
      },
    );
    const body = reply.Body as Readable;
    const sent = reply.ContentLength ?? length;
    if (sent === length) return body;
    body.destroy();
    throw sent < length ? damaged(id, 'ESHORT') : unavailable(new Error('the range was ignored'));
  }

  private async removeBatch(ids: string[]): Promise<void> {
    const Objects = ids.map((Key) => ({ Key }));
    const command = new DeleteObjectsCommand({ Bucket: this.Bucket, Delete: { Objects, Quiet: true } });
    // Many stores require this header, which the SDK no longer sends.
    command.middlewareStack.add(
      (next) => (args) => {
        const request = args.request as { headers: Record<string, string>; body: string };
        request.headers['content-md5'] = createHash('md5').update(request.body).digest('base64');
        return next(args);
      },
      { step: 'build' },
    );
    const { Errors = [] } = await orUnavailable(
      (options) => this.client.send(command, options),
      ids.length * DELETE_WEIGHT_BYTES,
    );
    const refused = Errors.find(({ Code }) => Code !== 'NoSuchKey');
    if (refused) throw unavailable(new Error(`a delete failed with ${refused.Code}`));
  }
}
