import { md5 } from '@noble/hashes/legacy.js';
import { utf8ToBytes } from '@noble/hashes/utils.js';
import { getXml, send, sessionUrl, xmlBody } from './request';
import { percentEncode, toBase64, type Query, type Target } from './signature';
import { elements, text, type Xml } from './xml';

export const PAGE_SIZE = 50;

export interface ObjectRef {
  bucket: string;
  key: string;
  versionId?: string;
}

export interface Entry {
  key: string;
  size: number;
  modifiedAt: number;
  storageClass: string;
  versionId: string;
  isLatest: boolean;
  isDeleted: boolean;
}

interface Listing {
  folders: string[];
  entries: Entry[];
  /** The parameters that ask for the next page, if there is one. */
  next?: Query;
}

export interface Tag {
  key: string;
  value: string;
}

export const targetOf = ({ bucket, key, versionId }: ObjectRef, query: Query = {}): Target => ({
  bucket,
  key,
  query: { ...query, versionId },
});

export const baseName = (key: string): string => /[^/]*\/?$/.exec(key)?.[0] ?? key;

/** Names come percent-encoded, since XML cannot hold every key. */
const name = (node: Xml, path: string): string => decodeURIComponent(text(node, path));

const readEntry = (node: Xml, isDeleted = false): Entry => ({
  key: name(node, 'Key'),
  size: Number(text(node, 'Size')),
  modifiedAt: Date.parse(text(node, 'LastModified')),
  storageClass: text(node, 'StorageClass'),
  versionId: text(node, 'VersionId'),
  isLatest: text(node, 'IsLatest') !== 'false',
  isDeleted,
});

/** Lists objects, or with a `versions` parameter every version and delete marker. */
export async function list(bucket: string, query: Query): Promise<Listing> {
  const page = await getXml({ bucket, query: { 'max-keys': PAGE_SIZE, 'encoding-type': 'url', ...query } });
  const entries = [
    ...[...elements(page, 'Contents'), ...elements(page, 'Version')].map((node) => readEntry(node)),
    ...elements(page, 'DeleteMarker').map((node) => readEntry(node, true)),
  ];
  const next =
    'versions' in query
      ? {
          'key-marker': name(page, 'NextKeyMarker'),
          'version-id-marker': text(page, 'NextVersionIdMarker') || undefined,
        }
      : { marker: name(page, 'NextMarker') };
  return {
    folders: elements(page, 'CommonPrefixes').map((node) => name(node, 'Prefix')),
    entries: entries.sort((a, b) =>
      a.key === b.key
        ? Number(b.isLatest) - Number(a.isLatest) || b.modifiedAt - a.modifiedAt
        : a.key < b.key
          ? -1
          : 1,
    ),
    next: text(page, 'IsTruncated') === 'true' ? next : undefined,
  };
}

/** The newest versions of one object, newest first. */
export async function listVersions({
  bucket,
  key,
}: ObjectRef): Promise<{ versions: Entry[]; hasMore: boolean }> {
  const { entries, next } = await list(bucket, { versions: '', prefix: key, 'max-keys': 200 });
  return { versions: entries.filter((entry) => entry.key === key), hasMore: next?.['key-marker'] === key };
}

/** Makes a copy of an old version the current one, so that no version is lost. */
export function restoreVersion({ bucket, key, versionId = '' }: ObjectRef): Promise<unknown> {
  const source = `/${bucket}/${percentEncode(key)}?versionId=${percentEncode(versionId)}`;
  return send('PUT', { bucket, key }, { headers: { 'x-oss-copy-source': source } });
}

export const restoreArchivedObject = (object: ObjectRef): Promise<unknown> =>
  send('POST', targetOf(object, { restore: '' }));

export const deleteObject = (object: ObjectRef): Promise<unknown> => send('DELETE', targetOf(object));

export async function deleteObjects(bucket: string, keys: string[]): Promise<void> {
  const fitsXml = (key: string): boolean => !/[\p{Cc}\uFFFE\uFFFF]/u.test(key);
  for (const key of keys.filter((key) => !fitsXml(key))) await deleteObject({ bucket, key });
  if (!keys.some(fitsXml)) return;
  const { headers, body } = xmlBody('Delete', {
    Quiet: true,
    Object: keys.filter(fitsXml).map((Key) => ({ Key })),
  });
  const digest = { 'content-md5': toBase64(md5(utf8ToBytes(body))) };
  await send('POST', { bucket, query: { delete: '' } }, { headers: { ...headers, ...digest }, body });
}

export async function deleteFolder(bucket: string, prefix: string): Promise<void> {
  for (let position: Query | undefined = {}; position;) {
    const { entries, next }: Listing = await list(bucket, { prefix, 'max-keys': 1000, ...position });
    await deleteObjects(
      bucket,
      entries.map((entry) => entry.key),
    );
    position = next;
  }
}

export const createFolder = (bucket: string, prefix: string): Promise<unknown> =>
  send('PUT', { bucket, key: prefix });

export async function getTags(object: ObjectRef): Promise<Tag[]> {
  const tagging = await getXml(targetOf(object, { tagging: '' }));
  return elements(tagging, 'TagSet/Tag').map((tag) => ({ key: text(tag, 'Key'), value: text(tag, 'Value') }));
}

export function putTags(object: ObjectRef, tags: Tag[]): Promise<unknown> {
  const TagSet = { Tag: tags.map(({ key, value }) => ({ Key: key, Value: value })) };
  return send('PUT', targetOf(object, { tagging: '' }), xmlBody('Tagging', { TagSet }));
}

export function download(object: ObjectRef): void {
  const disposition = `attachment; filename*=UTF-8''${percentEncode(baseName(object.key))}`;
  const href = sessionUrl(targetOf(object, { 'response-content-disposition': disposition }));
  Object.assign(document.createElement('a'), { href, download: baseName(object.key) }).click();
}
