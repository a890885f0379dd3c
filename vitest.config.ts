import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const CEPH_LOSS = 'test/cluster/ceph*.test.ts';

/** Tests that need more than `npm test` sets up. Their scripts pass the name as `--mode`. */
const SUITES: Record<string, { include: string[]; exclude?: string[] }> = {
  obs: { include: ['test/obs/**/*.test.ts'] },
  cluster: { include: ['test/{store,api,cluster}/**/*.test.ts'], exclude: [CEPH_LOSS] },
  ceph: { include: [CEPH_LOSS] },
};

export default defineConfig(({ mode }) => {
  // PostgreSQL and Ceph share the machine with the tests.
  const patience = mode === 'cluster' || mode === 'ceph' ? 3 : 1;
  return {
    test: {
      ...(SUITES[mode] ?? { include: ['test/**/*.test.ts'], exclude: ['test/{obs,cluster}/**'] }),
      globalSetup: 'test/support/global-setup.ts',
      // Live tests mostly wait for real time to pass, so even a small machine runs several files at once.
      maxWorkers: Math.max(patience > 1 ? 2 : 3, availableParallelism() - 1),
      testTimeout: mode === 'long' ? 3_600_000 : 60_000 * patience,
      hookTimeout: 60_000 * patience,
      expect: { poll: { timeout: 20_000 * patience, interval: 25 } },
    },
  };
});
