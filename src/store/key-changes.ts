const addressOf = (bucketId: number, key: string): string => `${bucketId}/${key}`;

/** Tells whoever watches a key that a write to it is durable. It says no more, so the watcher reads the key again. */
export class KeyChanges {
  private readonly watchers = new Map<string, Set<() => void>>();

  /** Returns the function that stops watching. */
  watch(bucketId: number, key: string, onChange: () => void): () => void {
    const address = addressOf(bucketId, key);
    const watchers = this.watchers.get(address) ?? new Set();
    this.watchers.set(address, watchers.add(onChange));
    return () => {
      if (watchers.delete(onChange) && watchers.size === 0) this.watchers.delete(address);
    };
  }

  announce(bucketId: number, key: string): void {
    if (this.watchers.size === 0) return;
    for (const onChange of this.watchers.get(addressOf(bucketId, key)) ?? []) onChange();
  }
}
