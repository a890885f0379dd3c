import { Button, Card, SimpleGrid } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import { Plus, Radio } from 'lucide-react';
import type { ReactNode } from 'react';
import { listChannels } from '../api/channels';
import { Page } from '../ui/page';
import { Pager, usePaging } from '../ui/pager';
import { Empty, Loaded } from '../ui/states';
import { ChannelCard } from './channel-card';
import { NewChannelDialog } from './channel-dialogs';

export function ChannelsPage({ bucket }: { bucket: string }): ReactNode {
  const [creating, creation] = useDisclosure();
  const paging = usePaging<string>(bucket);
  const page = useQuery({
    queryKey: ['channels', bucket, paging.position],
    queryFn: () => listChannels(bucket, paging.position),
    refetchInterval: 15_000,
  });
  return (
    <Page
      title="Channels"
      description={`Each takes one live stream and records it into ${bucket}.`}
      actions={
        <Button leftSection={<Plus size={16} />} onClick={creation.open}>
          New channel
        </Button>
      }
    >
      <Loaded query={page}>
        {({ channels }) =>
          channels.length === 0 ? (
            <Card>
              <Empty icon={Radio} title="No channels yet">
                Create one to get a stream key for OBS, or to try it with a test pattern.
              </Empty>
            </Card>
          ) : (
            <SimpleGrid cols={{ base: 1, xs: 2, lg: 3 }}>
              {channels.map(({ name, description }) => (
                <ChannelCard key={name} channel={{ bucket, name }} description={description} />
              ))}
            </SimpleGrid>
          )
        }
      </Loaded>
      <Pager paging={paging} next={page.data?.next} />
      {creating && <NewChannelDialog bucket={bucket} onClose={creation.close} />}
    </Page>
  );
}
