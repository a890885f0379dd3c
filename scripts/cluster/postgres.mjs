import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { findPostgres } from '../lib/system-packages.mjs';

/** Starts PostgreSQL on loopback, and resolves to the URL of its first database. */
export async function startPostgres(daemons, port) {
  const program = (name) => join(findPostgres(), name);
  const data = join(daemons.directory, 'postgres');
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? 'postgres' : undefined;
  mkdirSync(data, { mode: 0o700 });
  if (user) await daemons.run(['chown', user, data]);

  // A collation that is not byte order, as most real databases have.
  const locale = ['--encoding=UTF8', '--locale=C', '--locale-provider=icu', '--icu-locale=en-US'];
  const access = ['--username=weir', '--auth=trust'];
  await daemons.run([program('initdb'), '--no-sync', ...access, ...locale, data], { user });

  const settings = { listen_addresses: '127.0.0.1', port, unix_socket_directories: '', max_connections: 300 };
  const options = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  daemons.start('postgres', [program('postgres'), '-D', data, ...options], { user, stopSignal: 'SIGQUIT' });
  const url = `postgres://weir:catalog-password@127.0.0.1:${port}/postgres`;
  await daemons.waitFor('PostgreSQL', () => daemons.run([program('pg_isready'), '--dbname', url]));
  return url;
}
