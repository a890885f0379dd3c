import { Anchor, Badge, Box, Group, Stack, Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { Download, RotateCcw, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'wouter';
import {
  deleteObject,
  download,
  listVersions,
  restoreVersion,
  type Entry,
  type ObjectRef,
} from '../api/objects';
import { paths } from '../shell/paths';
import { useConfirmation } from '../ui/dialog';
import { formatBytes, formatDate, formatTime } from '../ui/format';
import { IconButton } from '../ui/icon-button';
import { Loaded } from '../ui/states';
import { useAction } from '../ui/use-action';

function Version({ object, entry }: { object: ObjectRef; entry: Entry }): ReactNode {
  const version = { ...object, versionId: entry.versionId };
  const when = `${formatDate(entry.modifiedAt)}, ${formatTime(entry.modifiedAt)}`;
  const subject = `version of ${when}`;
  const restore = useAction(() => restoreVersion(version), {
    done: 'Version restored',
    failed: 'Could not restore the version',
  });
  const [confirmation, confirm] = useConfirmation();
  const remove = (): void =>
    confirm({
      title: 'Delete this version for good?',
      message: entry.isDeleted
        ? 'This removes the record of the deletion. If that is the latest version, the object comes back.'
        : `The ${subject} cannot be brought back.`,
      label: 'Delete',
      done: 'Version deleted',
      run: () => deleteObject(version),
    });
  return (
    <Group component="li" gap={2} wrap="nowrap">
      <Box flex={1}>
        <Group gap="xs">
          <Text size="sm">{when}</Text>
          {entry.isLatest && <Badge size="sm">Current</Badge>}
        </Group>
        <Text size="xs" c="dimmed">
          {entry.isDeleted ? 'Deleted' : formatBytes(entry.size)}
        </Text>
      </Box>
      {!entry.isLatest && !entry.isDeleted && (
        <IconButton icon={RotateCcw} label="Restore" subject={subject} onClick={() => restore.mutate()} />
      )}
      {!entry.isDeleted && (
        <IconButton icon={Download} label="Download" subject={subject} onClick={() => download(version)} />
      )}
      <IconButton icon={Trash2} label="Delete" subject={subject} onClick={remove} />
      {confirmation}
    </Group>
  );
}

export function Versions({ object }: { object: ObjectRef }): ReactNode {
  const query = useQuery({ queryKey: ['objects', 'versions', object], queryFn: () => listVersions(object) });
  return (
    <Loaded query={query}>
      {({ versions, hasMore }) =>
        versions.every(({ versionId, isDeleted }) => versionId === 'null' && !isDeleted) ? (
          <Text size="sm" c="dimmed">
            No earlier versions. They are kept while{' '}
            <Anchor component={Link} href={paths.settings(object.bucket)} inherit underline="always">
              versioning
            </Anchor>{' '}
            is enabled.
          </Text>
        ) : (
          <>
            <Stack component="ul" aria-label="Versions" gap="xs" m={0} p={0}>
              {versions.map((entry) => (
                <Version key={entry.versionId} object={object} entry={entry} />
              ))}
            </Stack>
            {hasMore && (
              <Text size="xs" c="dimmed">
                The newest {versions.length} are shown.
              </Text>
            )}
          </>
        )
      }
    </Loaded>
  );
}
