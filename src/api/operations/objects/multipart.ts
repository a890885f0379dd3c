import { Type } from '@sinclair/typebox';
import { invalidArgument, WeirError } from '../../../base/errors.js';
import { CLOSED } from '../../../base/schema.js';
import { MAX_PARTS } from '../../../store/catalog/objects/uploads.js';
import type { ByteRange, Part, Upload } from '../../../store/model.js';
import type { ListedPart } from '../../../store/objects/uploads.js';
import { choiceOf, required, type Call } from '../../dispatch/call.js';
import { encryptionHeaders, writtenHeaders } from '../../headers/object-headers.js';
import { expectedEtag } from '../../headers/preconditions.js';
import { parseRange } from '../../headers/range.js';
import { requestedAccess, uploadBody, writeConditions, writeOptions } from '../../headers/write-headers.js';
import { objectUrl } from '../../http/public-urls.js';
import { NO_CONTENT, type Reply, type ReplyHeaders } from '../../http/reply.js';
import { xmlTime } from '../../http/xml-writer.js';
import { requestedCallback } from './callbacks/callback.js';
import { withCallback } from './callbacks/deliver.js';
import { copySource, sourceVersionHeader } from './copy-object.js';
import { ListingParameters } from './listing.js';
import { followSymlink } from './reading.js';

const PART_CHECKSUMS = Object.fromEntries(
  ['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'].map((name) => [
    `Checksum${name}`,
    Type.Optional(Type.String()),
  ]),
);
const Completion = Type.Object(
  {
    Part: Type.Array(Type.Object({ PartNumber: Type.Integer(), ETag: Type.String(), ...PART_CHECKSUMS }), {
      maxItems: MAX_PARTS,
    }),
  },
  CLOSED,
);

const uploadOf = ({ store, bucket, key, query }: Call): Promise<Upload> =>
  store.uploads.get(bucket, key, query.get('uploadId') ?? '');

function partNumberOf(call: Call): number {
  return required('partNumber', call.integerParameter('partNumber', { min: 1, max: MAX_PARTS }));
}

function refuseEncryptionHeader(call: Call): void {
  const name = 'x-oss-server-side-encryption';
  const value = call.header(name);
  if (value !== undefined) throw invalidArgument(name, value, 'can be sent only when the upload begins');
}

function partHeaders(call: Call, upload: Upload, part: Part): ReplyHeaders {
  const crc = { 'x-oss-hash-crc64ecma': part.crc64.toString() };
  return { ETag: call.etagOf(part), ...crc, ...encryptionHeaders(upload.attributes.encryption) };
}

export async function initiateUpload(call: Call): Promise<Reply> {
  const { encodeName, encodingType } = new ListingParameters(call);
  const options = { ...writeOptions(call), sequential: call.query.has('sequential') };
  const upload = await call.store.uploads.begin(call.bucket, call.key, options);
  const result = {
    Bucket: call.bucketName,
    Key: encodeName(call.key),
    UploadId: upload.id,
    EncodingType: encodingType,
  };
  return {
    headers: encryptionHeaders(upload.attributes.encryption),
    xml: { InitiateMultipartUploadResult: result },
  };
}

export async function uploadPart(call: Call): Promise<Reply> {
  refuseEncryptionHeader(call);
  const [number, upload] = [partNumberOf(call), await uploadOf(call)];
  const part = await call.store.uploads.putPart(
    call.bucket,
    upload,
    number,
    uploadBody(call),
    writeConditions(call),
  );
  return {
    headers: {
      ...partHeaders(call, upload, part),
      'Content-MD5': Buffer.from(part.etag, 'hex').toString('base64'),
    },
    checksum: part.checksum,
  };
}

/**
 * OSS copies the whole source if the range is unusable. Other dialects get an error, as their clients would not notice.
 */
function sourceRange({ header }: Call, size: number): ByteRange {
  const name = 'x-oss-copy-source-range';
  const [text, standard] = [header(name), header('x-oss-range-behavior') === 'standard'];
  const range = parseRange(text, size, standard);
  if (standard && text !== undefined && (!range || text.includes(','))) {
    throw invalidArgument(name, text, 'must be bytes={first}-{last}');
  }
  return range ?? { start: 0, end: size };
}

export async function uploadPartCopy(call: Call): Promise<Reply> {
  const [number, upload, named] = [partNumberOf(call), await uploadOf(call), await copySource(call)];
  const object = await followSymlink(call, named.bucket, named.object);
  const range = sourceRange(call, object.size);
  const part = await call.store.uploads.copyPart(call.bucket, upload, number, { ...named, object }, range);
  return {
    headers: { ...partHeaders(call, upload, part), ...sourceVersionHeader(named) },
    xml: { CopyPartResult: { LastModified: xmlTime(part.modifiedAt), ETag: call.etagOf(part) } },
  };
}

async function listedParts(call: Call): Promise<ListedPart[] | 'all'> {
  if (choiceOf('x-oss-complete-all', call.header('x-oss-complete-all'), ['yes', 'no']) === 'yes') {
    if ((await call.document()).length === 0) return 'all';
    throw new WeirError('InvalidArgument', 'With x-oss-complete-all, the body must be empty.');
  }
  const listed = (await call.xml('CompleteMultipartUpload', Completion)).Part;
  return listed.map(({ PartNumber, ETag, ...checksums }) => ({
    number: PartNumber,
    etag: ETag.replaceAll('"', ''),
    checksum: Object.values<string>(checksums).find(Boolean),
  }));
}

export async function completeUpload(call: Call): Promise<Reply> {
  refuseEncryptionHeader(call);
  const { bucketName, key } = call;
  const { encodeName, encodingType } = new ListingParameters(call);
  const callback = requestedCallback(call);
  const options = {
    ...writeConditions(call),
    acl: requestedAccess(call.header).acl,
    expectedEtag: await expectedEtag(call),
    minPartBytes: call.dialect.rules.minPartBytes,
    verify: call.payload.verifyObject,
  };
  const object = await call.store.uploads.complete(
    call.bucket,
    await uploadOf(call),
    await listedParts(call),
    options,
  );
  const location = objectUrl(call.origin, bucketName, key);
  return withCallback(call, callback, object, {
    headers: writtenHeaders(call, object),
    xml: {
      CompleteMultipartUploadResult: {
        EncodingType: encodingType,
        Location: location,
        Bucket: bucketName,
        Key: encodeName(key),
        ETag: call.etagOf(object),
      },
    },
  });
}

export async function abortUpload({ store, bucket, key, query }: Call): Promise<Reply> {
  await store.uploads.abort(bucket, key, query.get('uploadId') ?? '');
  return NO_CONTENT;
}

export async function listParts(call: Call): Promise<Reply> {
  const { limit, encodeName, encodingType } = new ListingParameters(call, 'max-parts', 1000);
  const marker = call.integerParameter('part-number-marker', { min: 0, max: MAX_PARTS }) ?? 0;
  const upload = await uploadOf(call);
  const parts = await call.store.uploads.listParts(upload, marker, limit + 1);
  const truncated = parts.splice(limit).length > 0;
  return {
    xml: {
      ListPartsResult: {
        EncodingType: encodingType,
        Bucket: call.bucketName,
        Key: encodeName(call.key),
        UploadId: upload.id,
        StorageClass: upload.storageClass,
        PartNumberMarker: marker,
        NextPartNumberMarker: parts.at(-1)?.number ?? marker,
        MaxParts: limit,
        IsTruncated: truncated,
        Part: parts.map((part) => ({
          PartNumber: part.number,
          LastModified: xmlTime(part.modifiedAt),
          ETag: call.etagOf(part),
          HashCrc64ecma: part.crc64.toString(),
          Size: part.size,
          ...(part.checksum && { [`Checksum${part.checksum.algorithm.toUpperCase()}`]: part.checksum.value }),
        })),
      },
    },
  };
}

export async function listUploads(call: Call): Promise<Reply> {
  const list = new ListingParameters(call, 'max-uploads', 1000);
  const [marker, idMarker] = [list.text('key-marker'), list.text('upload-id-marker')];
  const page = await call.store.uploads.list(call.bucket, {
    ...list.from(marker),
    markerId: idMarker || undefined,
  });
  return {
    xml: {
      ListMultipartUploadsResult: {
        Bucket: call.bucketName,
        KeyMarker: list.encodeName(marker),
        UploadIdMarker: idMarker,
        NextKeyMarker: list.encodeName(page.next?.marker ?? ''),
        NextUploadIdMarker: page.next?.entry?.id ?? '',
        MaxUploads: list.limit,
        ...list.commonElements(page),
        Upload: page.entries.map(({ key, id, storageClass, initiatedAt }) => ({
          Key: list.encodeName(key),
          UploadId: id,
          StorageClass: storageClass,
          Initiated: xmlTime(initiatedAt),
        })),
        CommonPrefixes: list.commonPrefixes(page),
      },
    },
  };
}
