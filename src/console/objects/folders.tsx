import { Anchor, Breadcrumbs, TextInput } from '@mantine/core';
import { useState, type ReactNode } from 'react';
import { Link, useLocation } from 'wouter';
import { createFolder } from '../api/objects';
import { paths } from '../shell/paths';
import { FormDialog } from '../ui/dialog';
import { useAction } from '../ui/use-action';

interface Props {
  bucket: string;
  prefix: string;
}

export function FolderBreadcrumbs({ bucket, prefix }: Props): ReactNode {
  const steps = prefix.match(/[^/]*\/|[^/]+$/g) ?? [];
  return (
    <Breadcrumbs flex="1 1 260px" miw={0} separatorMargin={6} role="navigation" aria-label="Folder">
      {[bucket, ...steps].map((step, depth) => (
        <Anchor
          key={depth}
          component={Link}
          href={paths.objects(bucket, steps.slice(0, depth).join(''))}
          size="sm"
          truncate
          maw={240}
          lh={1.6}
          {...(depth === steps.length && { c: 'inherit', fw: 600, 'aria-current': 'location' })}
        >
          {step.replace(/(?<=.)\/$/s, '')}
        </Anchor>
      ))}
    </Breadcrumbs>
  );
}

export function NewFolderDialog({ bucket, prefix, onClose }: Props & { onClose: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const [name, setName] = useState('');
  const folder = `${prefix}${name.trim().replace(/^\/+|\/+$/g, '')}/`;
  const create = useAction(() => createFolder(bucket, folder), {
    onDone() {
      onClose();
      navigate(paths.objects(bucket, folder));
    },
  });
  return (
    <FormDialog
      title="New folder"
      submitLabel="Create"
      action={create}
      onSubmit={create.mutate}
      onClose={onClose}
    >
      <TextInput
        label="Name"
        required
        withAsterisk={false}
        pattern=".*[^\s\/].*"
        data-autofocus
        value={name}
        onChange={(event) => setName(event.target.value)}
      />
    </FormDialog>
  );
}
