import { Button, Group, TextInput } from '@mantine/core';
import { matches, useForm, type UseFormReturnType } from '@mantine/form';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { BUCKET_NAME, BUCKET_NAME_RULE, createBucket } from '../api/buckets';
import { paths } from '../shell/paths';
import { FormDialog } from '../ui/dialog';
import { useAction } from '../ui/use-action';

const useNameForm = (): UseFormReturnType<{ name: string }> =>
  useForm({ initialValues: { name: '' }, validate: { name: matches(BUCKET_NAME, BUCKET_NAME_RULE) } });

export function CreateBucketDialog({ onClose }: { onClose: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const form = useNameForm();
  const create = useAction(createBucket, {
    done: 'Bucket created',
    onDone: () => navigate(paths.channels(form.values.name)),
  });
  return (
    <FormDialog
      title="New bucket"
      submitLabel="Create"
      action={create}
      onSubmit={form.onSubmit(({ name }) => create.mutate(name))}
      onClose={onClose}
    >
      <TextInput
        label="Name"
        description={form.errors.name ? undefined : BUCKET_NAME_RULE}
        data-autofocus
        autoCapitalize="none"
        {...form.getInputProps('name')}
      />
    </FormDialog>
  );
}

export function OpenBucketForm(): ReactNode {
  const [, navigate] = useLocation();
  const form = useNameForm();
  return (
    <form onSubmit={form.onSubmit(({ name }) => navigate(paths.objects(name)))}>
      <Group gap="xs" align="flex-start" wrap="nowrap">
        <TextInput
          aria-label="Bucket name"
          placeholder="Bucket name"
          w={220}
          ta="left"
          autoCapitalize="none"
          {...form.getInputProps('name')}
        />
        <Button type="submit">Open</Button>
      </Group>
    </form>
  );
}
