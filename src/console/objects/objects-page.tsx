import { Button, Card, FileButton, Group, Switch, TextInput } from '@mantine/core';
import { Dropzone, type FileWithPath } from '@mantine/dropzone';
import { useDebouncedValue, useDisclosure } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import { FolderOpen, FolderPlus, Search, Upload } from 'lucide-react';
import { useRef, useState, type ReactNode } from 'react';
import { useLocation } from 'wouter';
import { list } from '../api/objects';
import type { Query } from '../api/signature';
import { paths, useParameter } from '../shell/paths';
import { Page } from '../ui/page';
import { Pager, usePaging } from '../ui/pager';
import { Empty, Loaded } from '../ui/states';
import { FolderBreadcrumbs, NewFolderDialog } from './folders';
import { ObjectDrawer } from './object-drawer';
import { ObjectTable } from './object-table';
import { enqueue } from './upload-queue';

interface Folder {
  bucket: string;
  prefix: string;
}

function FolderListing({ bucket, prefix }: Folder): ReactNode {
  const [typed, setTyped] = useState('');
  const [filter] = useDebouncedValue(typed, 200);
  const [showDeleted, setShowDeleted] = useState(false);
  const base = { prefix: prefix + filter, delimiter: '/', ...(showDeleted && { versions: '' }) };
  const paging = usePaging<Query>(JSON.stringify(base));
  const query = { ...base, ...paging.position };
  const listing = useQuery({ queryKey: ['objects', bucket, query], queryFn: () => list(bucket, query) });

  return (
    <>
      <Card padding={0}>
        <Group p="sm" px="md" gap="sm">
          <FolderBreadcrumbs bucket={bucket} prefix={prefix} />
          <TextInput
            size="xs"
            w={{ base: 170, sm: 200 }}
            aria-label="Name starts with"
            placeholder="Name starts with…"
            leftSection={<Search size={14} />}
            value={typed}
            onChange={(event) => setTyped(event.target.value)}
          />
          <Switch
            size="xs"
            label="Show deleted"
            checked={showDeleted}
            onChange={(event) => setShowDeleted(event.target.checked)}
          />
        </Group>
        <Loaded query={listing}>
          {({ folders, entries, next }) => {
            // The empty object that stands for this folder is not part of its content.
            const shown = entries.filter(
              (entry) => entry.isLatest && (entry.key !== prefix || entry.size > 0),
            );
            return folders.length + shown.length > 0 ? (
              <ObjectTable
                key={JSON.stringify(query)}
                bucket={bucket}
                prefix={prefix}
                folders={folders}
                entries={shown}
              />
            ) : (
              <Empty
                icon={filter ? Search : FolderOpen}
                title={
                  filter
                    ? 'No name starts like that'
                    : next || paging.position
                      ? 'Nothing on this page'
                      : 'Nothing here yet'
                }
              >
                {filter
                  ? 'Upper and lower case count as different.'
                  : 'Drop files or folders here, or choose Upload.'}
              </Empty>
            );
          }}
        </Loaded>
      </Card>
      <Pager paging={paging} next={listing.data?.next} />
    </>
  );
}

export function ObjectsPage({ bucket }: { bucket: string }): ReactNode {
  const [, navigate] = useLocation();
  const [prefix, key] = [useParameter('prefix'), useParameter('key')];
  const [creating, creation] = useDisclosure();
  const resetChooser = useRef<() => void>(null);
  const upload = (files: FileWithPath[]): void => {
    enqueue(
      files.map((file) => ({
        file,
        object: { bucket, key: prefix + (file.path ?? file.name).replace(/^\.?\//, '') },
      })),
    );
    resetChooser.current?.();
  };
  const actions = (
    <>
      <Button variant="default" leftSection={<FolderPlus size={16} />} onClick={creation.open}>
        New folder
      </Button>
      <FileButton multiple onChange={upload} resetRef={resetChooser}>
        {(props) => (
          <Button leftSection={<Upload size={16} />} {...props}>
            Upload
          </Button>
        )}
      </FileButton>
    </>
  );
  return (
    <Page
      title="Objects"
      description="Drop files anywhere on this page to upload them to the open folder."
      actions={actions}
    >
      <FolderListing key={prefix} bucket={bucket} prefix={prefix} />
      <Dropzone.FullScreen
        onDrop={upload}
        activateOnKeyboard={false}
        styles={{ root: { display: 'grid', placeContent: 'center' } }}
        aria-hidden
      >
        <Empty icon={Upload} title="Drop to upload">
          Into {bucket}/{prefix}
        </Empty>
      </Dropzone.FullScreen>
      {creating && <NewFolderDialog bucket={bucket} prefix={prefix} onClose={creation.close} />}
      {key && (
        <ObjectDrawer
          key={key}
          object={{ bucket, key }}
          onClose={() => navigate(paths.objects(bucket, prefix))}
        />
      )}
    </Page>
  );
}
