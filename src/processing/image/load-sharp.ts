import type sharp from 'sharp';

export type SharpLibrary = typeof sharp;

const RASTER_LOADERS = ['Jpeg', 'Png', 'Webp', 'Nsgif', 'Tiff'].map((name) => `VipsForeignLoad${name}`);

let loading: Promise<SharpLibrary> | undefined;

/** Loads sharp on first use, so that a server which processes no images does not pay its memory. */
export function loadSharp(): Promise<SharpLibrary> {
  loading ??= import('sharp').then(({ default: library }) => {
    // No two jobs share an input buffer, so the cache would only hold memory.
    library.cache(false);
    library.concurrency(1);
    library.block({ operation: ['VipsForeignLoad'] });
    library.unblock({ operation: RASTER_LOADERS });
    return library;
  });
  return loading;
}
