import { Alert, Anchor } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { HardDrive, TriangleAlert, Unplug } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useStatus } from '../status/use-status';
import { count, formatBytes } from '../ui/format';

interface Health {
  reachable: boolean;
  warnings?: string[];
}

async function getHealth(): Promise<Health> {
  try {
    const response = await fetch('/-/health');
    if (response.status === 502 || response.status === 504) return { reachable: false };
    const { warnings } = (await response.json().catch(() => ({}))) as Pick<Health, 'warnings'>;
    return { reachable: true, warnings };
  } catch {
    return { reachable: false };
  }
}

/** Server problems, shown on every page. */
export function Banners({ isRoot }: { isRoot: boolean }): ReactNode {
  const health = useQuery({ queryKey: ['server-health'], queryFn: getHealth, refetchInterval: 5000 }).data;
  const status = useStatus(isRoot).data;
  const mainDisk = status?.disk.acceptingWrites === false ? status.disk : undefined;
  return (
    <>
      {health?.reachable === false && (
        <Alert mb="md" color="orange" icon={<Unplug />} title="No connection to the server">
          What you see may be out of date.
        </Alert>
      )}
      {(mainDisk ?? health?.warnings?.includes('disk-full')) && (
        <Alert mb="md" color="red" icon={<HardDrive />} title="The disk is full">
          {mainDisk
            ? `With ${formatBytes(mainDisk.freeBytes)} left, uploads and recordings are refused.`
            : 'Uploads and recordings to it are refused.'}{' '}
          Delete objects to make room.
        </Alert>
      )}
      {health?.warnings?.includes('disk-stalled') && (
        <Alert mb="md" color="red" icon={<HardDrive />} title="The disk is stalled">
          Writes are waiting for seconds. Uploads and live streams are held back, and encoders may drop
          frames.
        </Alert>
      )}
      {status && status.damaged.length > 0 && (
        <Alert
          mb="md"
          color="red"
          icon={<TriangleAlert />}
          title={count(status.damaged.length, 'damaged object')}
        >
          Stored data failed its check.{' '}
          <Anchor component={Link} href="/server" inherit underline="always">
            See which
          </Anchor>
        </Alert>
      )}
    </>
  );
}
