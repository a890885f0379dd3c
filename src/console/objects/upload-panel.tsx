import { Box, Button, Group, Paper, Progress, Stack, Text } from '@mantine/core';
import { useThrottledValue } from '@mantine/hooks';
import { useQueryClient } from '@tanstack/react-query';
import { X } from 'lucide-react';
import { useEffect, type ReactNode } from 'react';
import { useStore } from '../api/store';
import { count, formatBytes } from '../ui/format';
import { IconButton } from '../ui/icon-button';
import { dismiss, isActive, retry, uploads, type Upload } from './upload-queue';

const MAX_ROWS = 50;
/** Uploads that need a decision come first. */
const ORDER = ['exists', 'failed', 'sending', 'waiting', 'done'];

function Row({ upload }: { upload: Upload }): ReactNode {
  const { object, file, state, sent, error } = upload;
  const needsDecision = state === 'exists' || state === 'failed';
  const status = {
    waiting: 'Waiting',
    sending: `${formatBytes(sent)} of ${formatBytes(file.size)}`,
    done: `Uploaded, ${formatBytes(file.size)}`,
    exists: 'An object of this name already exists.',
    failed: error,
  }[state];
  return (
    <Group gap="xs" wrap="nowrap">
      <Box flex={1} miw={0}>
        <Text size="sm" truncate>
          {object.key}
        </Text>
        {state === 'sending' && (
          <Progress
            size="sm"
            my={2}
            value={(sent / Math.max(file.size, 1)) * 100}
            aria-label={`Upload of ${object.key}`}
          />
        )}
        <Text size="xs" c={needsDecision ? 'var(--mantine-color-error)' : 'dimmed'} className="name">
          {status}
        </Text>
      </Box>
      {needsDecision && (
        <Button size="compact-sm" variant="default" onClick={() => retry(upload)}>
          {state === 'exists' ? 'Replace' : 'Retry'}
        </Button>
      )}
      {isActive(upload) && (
        <IconButton icon={X} label="Cancel" subject={object.key} onClick={() => dismiss([upload])} />
      )}
    </Group>
  );
}

export function UploadPanel(): ReactNode {
  const all = useStore(uploads);
  const queries = useQueryClient();
  const done = all.filter(({ state }) => state === 'done').length;
  const throttledDone = useThrottledValue(done, 500);
  useEffect(() => {
    if (throttledDone > 0) void queries.invalidateQueries({ queryKey: ['objects'] });
  }, [throttledDone, queries]);

  if (all.length === 0) return null;
  const rows = all.toSorted((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state)).slice(0, MAX_ROWS);
  return (
    <Paper
      component="section"
      aria-label="Uploads"
      withBorder
      shadow="lg"
      p="md"
      mt="md"
      ml="auto"
      pos="sticky"
      bottom={12}
      maw={420}
    >
      <Group justify="space-between" mb="xs">
        <Text fw={600} size="sm" role="status">
          {done} of {count(all.length, 'file')} uploaded
        </Text>
        <Button size="compact-sm" variant="subtle" onClick={() => dismiss(all)}>
          {all.some(isActive) ? 'Cancel all' : 'Dismiss'}
        </Button>
      </Group>
      <Stack gap="xs" mah={220} style={{ overflowY: 'auto' }}>
        {rows.map((upload) => (
          <Row key={upload.id} upload={upload} />
        ))}
      </Stack>
    </Paper>
  );
}
