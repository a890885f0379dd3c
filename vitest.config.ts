import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

// `npm run test:obs` passes `--mode obs`: those tests need a network namespace of their own.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'obs' ? 'test/obs/**/*.test.ts' : 'test/**/*.test.ts'],
    exclude: mode === 'obs' ? [] : ['test/obs/**'],
    globalSetup: 'test/support/global-setup.ts',
    // Live tests mostly wait for real time to pass, so even a small machine runs several files at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    testTimeout: mode === 'long' ? 3_600_000 : 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 20_000, interval: 25 } },
  },
}));
