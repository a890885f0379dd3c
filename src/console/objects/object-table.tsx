import { Anchor, Badge, Button, Checkbox, Group, Table } from '@mantine/core';
import { File, FileImage, FileVideo, Folder, Trash2, type LucideIcon } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { Link } from 'wouter';
import type { Entry } from '../api/objects';
import { paths } from '../shell/paths';
import { useConfirmation } from '../ui/dialog';
import { formatBytes, formatDateTime } from '../ui/format';
import { deletionOf } from './deletion';

interface Props {
  bucket: string;
  prefix: string;
  folders: string[];
  entries: Entry[];
}

function iconOf(key: string): LucideIcon {
  if (/\.(png|jpe?g|gif|webp|avif|bmp|svg)$/i.test(key)) return FileImage;
  return /\.(mp4|mov|webm|flv|ts|m3u8)$/i.test(key) ? FileVideo : File;
}

export function ObjectTable({ bucket, prefix, folders, entries }: Props): ReactNode {
  const [ticked, setTicked] = useState<string[]>([]);
  const [confirmation, confirm] = useConfirmation();
  const keys = entries.filter((entry) => !entry.isDeleted).map((entry) => entry.key);
  const selectable = [...folders, ...keys];
  const selected = selectable.filter((key) => ticked.includes(key));
  const remove = (): void => {
    const among = (names: string[]): string[] => names.filter((name) => selected.includes(name));
    confirm(deletionOf(bucket, among(keys), among(folders), () => setTicked([])));
  };

  const row = (key: string, entry?: Entry): ReactNode => {
    const name = key.slice(prefix.length) || '/';
    const Icon = entry ? iconOf(key) : Folder;
    const tick = (on: boolean): void =>
      setTicked(on ? [...selected, key] : selected.filter((other) => other !== key));
    return (
      <Table.Tr key={key} bg={selected.includes(key) ? 'var(--mantine-primary-color-light)' : undefined}>
        <Table.Td pr={0}>
          <Checkbox
            size="xs"
            radius="sm"
            aria-label={`Select ${name}`}
            disabled={entry?.isDeleted}
            checked={selected.includes(key)}
            onChange={(event) => tick(event.target.checked)}
          />
        </Table.Td>
        <Table.Td>
          <Group gap="xs" wrap="nowrap">
            <Icon
              size={17}
              color={`var(--mantine-color-${entry ? 'dimmed' : 'cyan-7'})`}
              style={{ flex: 'none' }}
            />
            <Group gap="0 8px">
              <Anchor
                component={Link}
                href={entry ? paths.objects(bucket, prefix, key) : paths.objects(bucket, key)}
                c={entry?.isDeleted ? 'dimmed' : 'inherit'}
                size="sm"
                className="name"
              >
                {name}
              </Anchor>
              {entry && entry.storageClass !== 'Standard' && (
                <Badge color="gray" size="sm" flex="none">
                  {entry.isDeleted ? 'Deleted' : entry.storageClass}
                </Badge>
              )}
            </Group>
          </Group>
        </Table.Td>
        <Table.Td ta="right" c="dimmed" pl={0}>
          {entry && !entry.isDeleted && formatBytes(entry.size)}
        </Table.Td>
        <Table.Td ta="right" c="dimmed" visibleFrom="md">
          {entry && formatDateTime(entry.modifiedAt)}
        </Table.Td>
      </Table.Tr>
    );
  };

  return (
    <>
      <Table horizontalSpacing="md" verticalSpacing={9} highlightOnHover layout="fixed">
        <Table.Thead>
          <Table.Tr h={46}>
            <Table.Th w={34} pr={0}>
              <Checkbox
                size="xs"
                radius="sm"
                aria-label="Select all"
                checked={selected.length > 0}
                indeterminate={selected.length > 0 && selected.length < selectable.length}
                onChange={() => setTicked(selected.length > 0 ? [] : selectable)}
              />
            </Table.Th>
            <Table.Th>
              {selected.length > 0 ? (
                <Button
                  size="compact-sm"
                  color="red"
                  variant="light"
                  leftSection={<Trash2 size={14} />}
                  onClick={remove}
                >
                  Delete {selected.length} selected
                </Button>
              ) : (
                'Name'
              )}
            </Table.Th>
            <Table.Th w={84} ta="right" pl={0}>
              Size
            </Table.Th>
            <Table.Th w={210} ta="right" visibleFrom="md">
              Modified
            </Table.Th>
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {folders.map((folder) => row(folder))}
          {entries.map((entry) => row(entry.key, entry))}
        </Table.Tbody>
      </Table>
      {confirmation}
    </>
  );
}
