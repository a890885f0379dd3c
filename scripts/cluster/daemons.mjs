import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const PATIENCE_MS = 180_000;

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** The kernel kills the command when this script ends, even if that is by SIGKILL. */
function tied(command, user) {
  const identity = user ? ['--reuid', user, '--regid', user, '--clear-groups'] : [];
  return [...identity, '--pdeathsig', 'KILL', ...command];
}

/** The processes behind a test cluster. Each logs to a file of its name in `directory`. */
export class Daemons {
  #running = new Map();
  #failure;

  constructor(directory) {
    this.directory = directory;
  }

  /** Runs a command to its end. */
  run(command, { user } = {}) {
    return promisify(execFile)('setpriv', tied(command, user), { cwd: this.directory, timeout: PATIENCE_MS });
  }

  /** Returns the process id. `stopSignal` must end the process and its children at once. */
  start(name, command, { user, stopSignal = 'SIGKILL' } = {}) {
    const logFile = join(this.directory, `${name}.log`);
    const log = openSync(logFile, 'a');
    const child = spawn('setpriv', tied(command, user), { cwd: this.directory, stdio: ['ignore', log, log] });
    closeSync(log);
    const exited = once(child, 'exit').then(() => {
      this.#failure ??= new Error(`${name} has stopped:\n${readFileSync(logFile, 'utf8').slice(-3000)}`);
    });
    this.#running.set(name, () => (child.kill(stopSignal), exited));
    return child.pid;
  }

  /** Repeats the attempt until it succeeds, unless a daemon stops meanwhile. */
  async waitFor(what, attempt) {
    for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(250)) {
      if (this.#failure) throw this.#failure;
      try {
        return await attempt();
      } catch (cause) {
        if (Date.now() > deadline) throw new Error(`${what} did not come up.`, { cause });
      }
    }
  }

  async stopAll() {
    await Promise.all([...this.#running.values()].map((stop) => stop()));
  }
}
