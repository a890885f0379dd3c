import { reportFailure, stopOnClosedPipe } from './output/failure.js';
import { loadProgram } from './program.js';

// The AWS SDK would write a notice about Node.js 20 into a cluster node's log, which is JSON.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const program = await loadProgram(process.argv[2]);
if (process.argv[2] !== 'serve') process.stdout.on('error', stopOnClosedPipe);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error, { json: process.argv.includes('--json') });
}
