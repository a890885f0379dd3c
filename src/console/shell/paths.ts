import { useSearch } from 'wouter/use-browser-location';

export const BASE = '/-/console';

/** Keys and channel names go in the query, where browsers and the router do not normalise them. */
function withQuery(path: string, query: Record<string, string>): string {
  const search = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== '')).toString();
  return search ? `${path}?${search}` : path;
}

export const paths = {
  channels: (bucket: string): string => `/buckets/${bucket}/channels`,
  channel: (bucket: string, name: string): string => withQuery(paths.channels(bucket), { name }),
  objects: (bucket: string, prefix = '', key = ''): string =>
    withQuery(`/buckets/${bucket}/objects`, { prefix, key }),
  object: (bucket: string, key: string): string =>
    paths.objects(bucket, key.slice(0, key.lastIndexOf('/') + 1), key),
  settings: (bucket: string): string => `/buckets/${bucket}/settings`,
};

export function useParameter(name: string): string {
  return new URLSearchParams(useSearch()).get(name) ?? '';
}
