import { ensureBuilt } from '../../scripts/lib/dist.mjs';

/** The catalog's writer thread and the `weir` command run from dist/, even under test. */
export function setup(project) {
  ensureBuilt();
  project.onTestsRerun(ensureBuilt);
}
