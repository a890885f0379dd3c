import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findProgram } from '../lib/run.mjs';
import { NGINX_RTMP_MODULE } from '../lib/system-packages.mjs';
import { freePort, start, untilListening } from './processes.mjs';

const TEMPORARY_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  .map((name) => `${name}_temp_path temp;`)
  .join(' ');

/** An `http` block that sends files as Debian's own configuration does, without its log. */
export const httpBlock = (port, locations) => `http {
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000; ${TEMPORARY_PATHS}
  server { listen 127.0.0.1:${port}; ${locations} }
}`;

/** Starts nginx as one process. `configure(port, root)` gives its `rtmp` or `http` block. */
export async function startNginx(directory, configure) {
  const root = join(directory, 'nginx');
  const port = await freePort();
  await mkdir(root);
  await writeFile(
    join(root, 'nginx.conf'),
    `load_module ${NGINX_RTMP_MODULE};
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr;
    events { worker_connections 4096; }
    ${configure(port, root)}`,
  );
  const program = start(findProgram('nginx'), ['-p', root, '-c', 'nginx.conf']);
  await untilListening(program, port);
  return { ...program, port, root };
}
