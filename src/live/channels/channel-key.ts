/** A channel's name among all buckets. Whoever admits, records or changes it holds the lease of this name. */
export const channelKeyOf = (bucket: { id: number }, channel: string): string => `${bucket.id}/${channel}`;
