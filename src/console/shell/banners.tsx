import { Alert, Anchor } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { HardDrive, TriangleAlert, Unplug } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { useStatus } from '../status/use-status';
import { count, formatBytes } from '../ui/format';

const isReachable = (): Promise<boolean> =>
  fetch('/-/health').then(
    ({ status }) => status !== 502 && status !== 504,
    () => false,
  );

/** Trouble that concerns every page. */
export function Banners({ isRoot }: { isRoot: boolean }): ReactNode {
  const reachable = useQuery({ queryKey: ['reachable'], queryFn: isReachable, refetchInterval: 5000 }).data;
  const status = useStatus(isRoot).data;
  return (
    <>
      {reachable === false && (
        <Alert mb="md" color="orange" icon={<Unplug />} title="No connection to the server">
          What you see may be out of date.
        </Alert>
      )}
      {status && !status.disk.acceptingWrites && (
        <Alert mb="md" color="red" icon={<HardDrive />} title="The disk is full">
          With {formatBytes(status.disk.freeBytes)} left, uploads and recordings are refused. Delete objects
          to make room.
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
