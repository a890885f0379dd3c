import { SetupError } from '../../base/errors.js';
import type { ClusterSettings } from '../../config/cluster.js';
import { Disks } from '../blobs/disk/disks.js';
import { S3Blobs } from '../blobs/s3/s3-blobs.js';
import { postgresCatalog } from '../catalog/postgres/postgres-catalog.js';
import { joinCluster } from '../cluster/postgres-cluster.js';
import { GarbageCollector } from '../content/garbage-collector.js';
import { KeyRing, MASTER_KEY_STATE_KEY } from '../content/key-ring.js';
import { MIGRATION_STATE_KEY } from '../migration/checkpoint.js';
import { assembleStore, type CommonStoreOptions, type Store } from '../store.js';
import { leftoversJob } from './leftovers.js';
import { Merger } from './merger.js';
import { openCatalogFor, pair } from './pairing.js';
import { SharedVolumes } from './shared-volumes.js';

/** Large, because every append to every stream becomes garbage once merged, and one node collects it all. */
const GARBAGE_BATCH = 1000;

interface SharedStoreOptions extends CommonStoreOptions {
  cluster: ClusterSettings;
  /** The root key's id and secret, which must be the same on every node. */
  rootKey: string;
  /** The node's own directory for temporary files. */
  scratch: string;
}

/** A store on PostgreSQL and S3, which any number of processes can have open at once. */
export async function openSharedStore(options: SharedStoreOptions): Promise<Store> {
  const { cluster, clock } = options;
  const keys = new KeyRing(options.masterKey);
  const blobs = new S3Blobs(cluster);
  const catalog = postgresCatalog(await openCatalogFor(blobs, cluster));
  const volumes = new SharedVolumes(catalog, blobs, clock, keys.fingerprintOf(options.rootKey));
  let nodes;
  try {
    const fingerprint = keys.fingerprint();
    if (
      (await catalog.write.setStateOnce({ name: MASTER_KEY_STATE_KEY, value: fingerprint })) !== fingerprint
    ) {
      throw new SetupError('The master key is not the one that this cluster was created with.');
    }
    // Join first: a migration does not begin while a node is registered.
    await volumes.join();
    if (await catalog.read.getState(MIGRATION_STATE_KEY)) {
      throw new SetupError('The migration into this cluster is not finished. Run "weir migrate" again.');
    }
    await pair(catalog, blobs, cluster);
    nodes = await joinCluster(cluster.catalogUrl, options.log);
  } catch (error) {
    await volumes.close();
    await catalog.close();
    throw error;
  }
  return assembleStore(options, {
    catalog,
    cluster: nodes,
    keys,
    volumes,
    disks: new Disks(options.scratch, 0),
    claimInline: () => Promise.resolve(),
    checkBlobs: () => blobs.check(),
    jobs: (parts) => [
      new Merger(parts, volumes),
      leftoversJob(catalog, volumes, blobs),
      new GarbageCollector(catalog, volumes, clock, () => false, GARBAGE_BATCH),
    ],
  });
}
