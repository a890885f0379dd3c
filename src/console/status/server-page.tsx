import { Anchor, Badge, Box, Group, Progress, Text } from '@mantine/core';
import { ShieldCheck } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import type { ServerStatus } from '../api/admin';
import { paths } from '../shell/paths';
import { formatBytes, formatDateTime } from '../ui/format';
import { Page, Section } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { useStatus } from './use-status';

function Disk({ freeBytes, totalBytes, acceptingWrites }: ServerStatus['disk']): ReactNode {
  return (
    <Section title="Disk" description={`${formatBytes(freeBytes)} free of ${formatBytes(totalBytes)}.`}>
      <Progress
        size="lg"
        aria-label="Disk in use"
        color={acceptingWrites ? undefined : 'red'}
        value={Math.round(100 - (freeBytes / Math.max(totalBytes, 1)) * 100)}
      />
    </Section>
  );
}

function Jobs({ jobs }: Pick<ServerStatus, 'jobs'>): ReactNode {
  return (
    <Section title="Background jobs">
      {jobs.map(({ name, running, elsewhere, lastFinishedAt, lastError, waiting }) => (
        <Group key={name} wrap="nowrap" align="flex-start">
          <Box flex={1}>
            <Text size="sm" fw={500}>
              {name.charAt(0).toUpperCase() + name.slice(1).replaceAll('-', ' ')}
            </Text>
            <Text size="xs" c={lastError ? 'var(--mantine-color-error)' : 'dimmed'} className="name">
              {lastError ??
                waiting ??
                (lastFinishedAt
                  ? `Last finished ${formatDateTime(lastFinishedAt)}`
                  : `Has not finished a run ${elsewhere ? 'here' : 'yet'}`)}
            </Text>
          </Box>
          <Badge color={lastError ? 'red' : waiting ? 'orange' : running ? undefined : 'gray'}>
            {lastError
              ? 'Failed'
              : waiting
                ? 'Waiting'
                : running
                  ? 'Running'
                  : elsewhere
                    ? 'On another node'
                    : 'Idle'}
          </Badge>
        </Group>
      ))}
    </Section>
  );
}

function Damaged({ damaged }: Pick<ServerStatus, 'damaged'>): ReactNode {
  return (
    <Section
      title="Damaged objects"
      description={damaged.length > 0 && 'Upload these again, restore another version, or delete them.'}
    >
      {damaged.length === 0 && <Empty icon={ShieldCheck} color="teal" title="No damage found" />}
      {damaged.map(({ bucket, key, versionId, reason, foundAt }) => (
        <div key={`${bucket}/${key}?${versionId}`} className="name">
          <Anchor component={Link} href={paths.object(bucket, key)} size="sm">
            {bucket}/{key}
          </Anchor>
          <Text size="sm">{reason}</Text>
          <Text size="xs" c="dimmed">
            Found {formatDateTime(foundAt)}
            {versionId !== 'null' && ` · Version ${versionId}`}
          </Text>
        </div>
      ))}
    </Section>
  );
}

export function ServerPage(): ReactNode {
  return (
    <Page title="Server" description="The state of the disk, the stored data and the work in the background.">
      <Loaded query={useStatus()}>
        {({ disk, damaged, jobs }) => (
          <>
            <Disk {...disk} />
            <Damaged damaged={damaged} />
            <Jobs jobs={jobs} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
