import type { BackgroundJob } from '../../base/background-job.js';
import { MINUTE } from '../../base/clock.js';
import type { S3Blobs } from '../blobs/s3/s3-blobs.js';
import type { Catalog } from '../catalog/catalog.js';
import type { SharedVolumes } from './shared-volumes.js';

/** Cleans up after dead nodes: frees their reserved blob ids and aborts their multipart uploads to S3. */
export function leftoversJob(catalog: Catalog, volumes: SharedVolumes, blobs: S3Blobs): BackgroundJob {
  return {
    name: 'leftovers',
    idleDelayMs: MINUTE,
    async step() {
      await volumes.removeDeadHolders();
      const unfinished = (await blobs.unfinishedUploads()).filter(({ id }) => /^[0-9a-f]{32}$/.test(id));
      const reserved = new Set(await catalog.read.reservedAmong(unfinished.map(({ id }) => id)));
      for (const upload of unfinished) if (!reserved.has(upload.id)) await upload.abort();
      return false;
    },
  };
}
