// Records in the catalog outlive the release that wrote them. A member that a later release adds is missing from
// older records, and gets its default here. Unknown members are kept.

const kindOf = (value: unknown): string =>
  Array.isArray(value) ? 'array' : value === null ? 'null' : typeof value;

/** Fills in, in place, the members that a stored record lacks. Fails if one is of another kind than its default. */
export function withDefaults<Stored extends object>(record: unknown, defaults: Stored): Stored {
  if (kindOf(record) !== 'object') throw new Error(`A stored record is ${kindOf(record)}, not an object.`);
  const members = record as Record<string, unknown>;
  for (const name in defaults) {
    const [found, expected] = [kindOf((members[name] ??= defaults[name])), kindOf(defaults[name])];
    if (found !== expected) throw new Error(`"${name}" in a stored record is ${found}, not ${expected}.`);
  }
  return record as Stored;
}

export function decodeRecord<Stored extends object>(json: string, defaults: Stored): Stored {
  return withDefaults(JSON.parse(json), defaults);
}

export function decodeList<Item>(json: string, decodeItem: (item: unknown) => Item): Item[] {
  const list: unknown = JSON.parse(json);
  if (!Array.isArray(list)) throw new Error(`A stored list is ${kindOf(list)}, not an array.`);
  return list.map(decodeItem);
}
