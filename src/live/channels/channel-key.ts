/** Identifies a channel across buckets. Also the name of the lease needed to admit, record or change it. */
export const channelKeyOf = (bucket: { id: number }, channel: string): string => `${bucket.id}/${channel}`;
