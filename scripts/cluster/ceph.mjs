import { randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const OSD_IDS = [0, 1, 2, 3];
const DATA_POOL = 'default.rgw.buckets.data';
const KEY = { accessKeyId: 'weir-tests', secretAccessKey: 'blob-store-secret' };

function configuration(home, monitorPort, gatewayPort) {
  const monitor = `v2:127.0.0.1:${monitorPort}`;
  const sections = {
    global: {
      fsid: randomUUID(),
      mon_host: monitor,
      public_addr: '127.0.0.1',
      cluster_addr: '127.0.0.1',
      auth_cluster_required: 'none',
      auth_service_required: 'none',
      auth_client_required: 'none',
      ms_mon_client_mode: 'crc',
      run_dir: home,
      admin_socket: '""',
      log_file: '""',
      mon_cluster_log_file: join(home, 'cluster.log'),
      crash_dir: home,
      // All OSDs share one host. Metadata has three copies, so it too outlives any two of them.
      osd_crush_chooseleaf_type: 0,
      osd_pool_default_size: 3,
      osd_pool_default_min_size: 1,
      osd_pool_default_pg_num: 4,
      osd_pool_default_pgp_num: 4,
      osd_pool_default_pg_autoscale_mode: 'off',
      // A busy machine must not pass for a failure. A killed OSD is still noticed at once, by its closed port.
      osd_heartbeat_grace: 120,
    },
    mon: { public_addr: monitor, mon_data: join(home, 'mon'), mon_data_avail_crit: 0 },
    osd: { osd_data: join(home, 'osd$id'), osd_objectstore: 'memstore', memstore_device_bytes: 8 * 2 ** 30 },
    'client.rgw': {
      rgw_data: home,
      rgw_frontends: `beast endpoint=127.0.0.1:${gatewayPort}`,
      rgw_thread_pool_size: 64,
      rgw_override_bucket_index_max_shards: 1,
      debug_rgw: 0,
    },
  };
  const lines = Object.entries(sections).flatMap(([section, options]) => [
    `[${section}]`,
    ...Object.entries(options).map(([name, value]) => `${name} = ${value}`),
  ]);
  return `${lines.join('\n')}\n`;
}

/** Starts Ceph on loopback: an S3 gateway whose data is erasure-coded 2+2 over four OSDs that live in memory. */
export async function startCeph(daemons, monitorPort, gatewayPort) {
  const home = join(daemons.directory, 'ceph');
  const file = join(home, 'ceph.conf');
  for (const name of ['mon', ...OSD_IDS.map((id) => `osd${id}`)]) {
    mkdirSync(join(home, name), { recursive: true });
  }
  writeFileSync(file, configuration(home, monitorPort, gatewayPort));
  const command = (program, words) => [program, '--conf', file, ...words.split(' ')];
  const run = (program, words) => daemons.run(command(program, words));

  await run('ceph-mon', '--mkfs --id a');
  daemons.start('mon', command('ceph-mon', '-d --id a'));
  await daemons.waitFor('The Ceph monitor', () =>
    run('ceph', '--connect-timeout 10 osd erasure-code-profile set halves k=2 m=2 crush-failure-domain=osd'),
  );

  const osdPids = await Promise.all(
    OSD_IDS.map(async (id) => {
      const uuid = randomUUID();
      await run('ceph', `osd new ${uuid} ${id}`);
      await run('ceph-osd', `--mkfs --id ${id} --osd-uuid ${uuid}`);
      return daemons.start(`osd${id}`, command('ceph-osd', `-d --id ${id}`));
    }),
  );
  await daemons.waitFor('The OSDs', async () => {
    const { num_up_osds: up } = JSON.parse((await run('ceph', 'osd stat --format json')).stdout);
    if (up < OSD_IDS.length) throw new Error(`Only ${up} are up.`);
  });
  await run('ceph', `osd pool create ${DATA_POOL} 4 4 erasure halves`);
  await run('ceph', `osd pool set ${DATA_POOL} min_size 2`);

  const endpoint = `http://127.0.0.1:${gatewayPort}`;
  daemons.start('gateway', command('radosgw', '-d --name client.rgw'));
  await daemons.waitFor('The S3 gateway', () => fetch(endpoint, { signal: AbortSignal.timeout(5000) }));
  const key = `--access-key ${KEY.accessKeyId} --secret ${KEY.secretAccessKey}`;
  await run('radosgw-admin', `user create --uid weir --display-name weir --max-buckets 0 ${key}`);
  return { endpoint, ...KEY, osdPids, cephConfig: file };
}
