import { Anchor, Button, Card, Table } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import { Database, Lock, Plus } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import { getUsage, type Bucket } from '../api/buckets';
import { hasCode } from '../api/errors';
import { paths } from '../shell/paths';
import { formatBytes, formatDate } from '../ui/format';
import { Page } from '../ui/page';
import { Pager, usePaging } from '../ui/pager';
import { Empty, Loaded, useLastError } from '../ui/states';
import { CreateBucketDialog, OpenBucketForm } from './bucket-forms';
import { useBuckets } from './use-buckets';

const PAGE_SIZE = 25;

function BucketRow({ name, createdAt }: Bucket): ReactNode {
  const usage = useQuery({ queryKey: ['usage', name], queryFn: () => getUsage(name) }).data;
  return (
    <Table.Tr>
      <Table.Td>
        <Anchor component={Link} href={paths.objects(name)} size="sm" fw={500} className="name">
          {name}
        </Anchor>
      </Table.Td>
      <Table.Td ta="right" visibleFrom="xs">
        {usage?.channels.toLocaleString() ?? '–'}
      </Table.Td>
      <Table.Td ta="right">{usage?.objects.toLocaleString() ?? '–'}</Table.Td>
      <Table.Td ta="right">{usage ? formatBytes(usage.bytes) : '–'}</Table.Td>
      <Table.Td ta="right" visibleFrom="sm">
        {formatDate(createdAt)}
      </Table.Td>
    </Table.Tr>
  );
}

function BucketTable({ buckets }: { buckets: Bucket[] }): ReactNode {
  if (buckets.length === 0) {
    return (
      <Empty icon={Database} title="No buckets yet">
        Create one to add channels and upload files.
      </Empty>
    );
  }
  return (
    <Table verticalSpacing="sm" horizontalSpacing="md" highlightOnHover>
      <Table.Thead>
        <Table.Tr>
          <Table.Th>Name</Table.Th>
          <Table.Th ta="right" visibleFrom="xs">
            Channels
          </Table.Th>
          <Table.Th ta="right">Objects</Table.Th>
          <Table.Th ta="right">Size</Table.Th>
          <Table.Th ta="right" visibleFrom="sm">
            Created
          </Table.Th>
        </Table.Tr>
      </Table.Thead>
      <Table.Tbody>
        {buckets.map((bucket) => (
          <BucketRow key={bucket.name} {...bucket} />
        ))}
      </Table.Tbody>
    </Table>
  );
}

export function BucketsPage(): ReactNode {
  const buckets = useBuckets();
  const error = useLastError(buckets);
  const [creating, creation] = useDisclosure();
  const paging = usePaging<number>('');
  const start = paging.position ?? 0;
  const end = start + PAGE_SIZE;
  return (
    <Page
      title="Buckets"
      description="A bucket holds channels, their recordings and any other files."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={creation.open}>
          New bucket
        </Button>
      }
    >
      <Card padding={0}>
        {hasCode(error, 'AccessDenied') ? (
          <Empty icon={Lock} color="gray" title="Your key may not list buckets" action={<OpenBucketForm />}>
            You can still open one that you have access to.
          </Empty>
        ) : (
          <Loaded query={buckets}>{(all) => <BucketTable buckets={all.slice(start, end)} />}</Loaded>
        )}
      </Card>
      <Pager paging={paging} next={end < (buckets.data?.length ?? 0) ? end : undefined} />
      {creating && <CreateBucketDialog onClose={creation.close} />}
    </Page>
  );
}
