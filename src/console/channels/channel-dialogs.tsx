import { Group, NumberInput, Switch, TextInput } from '@mantine/core';
import { isInRange, useForm, type UseFormReturnType } from '@mantine/form';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import {
  createChannel,
  updateChannel,
  type Channel,
  type ChannelRef,
  type ChannelSettings,
} from '../api/channels';
import { paths } from '../shell/paths';
import { FormDialog } from '../ui/dialog';
import { useAction } from '../ui/use-action';

type Values = ChannelSettings & { name: string };

const DEFAULTS: Values = {
  name: '',
  description: '',
  lowLatency: true,
  fragDuration: 2,
  fragCount: 6,
  playlistName: 'playlist.m3u8',
};
const UP_TO_100 = isInRange({ min: 1, max: 100 }, 'From 1 to 100.');

function useChannelForm(initialValues: Values): UseFormReturnType<Values> {
  const name = (text: string): string | null =>
    /^\.{0,2}$|[/\\]/.test(text.trim()) ? 'Enter a name without "/" or "\\".' : null;
  return useForm({ initialValues, validate: { name, fragDuration: UP_TO_100, fragCount: UP_TO_100 } });
}

function SettingFields({ form }: { form: UseFormReturnType<Values> }): ReactNode {
  return (
    <>
      <TextInput label="Description" placeholder="Optional" {...form.getInputProps('description')} />
      <Switch
        label="Low latency"
        description="Viewers get each segment while it is still being recorded."
        {...form.getInputProps('lowLatency', { type: 'checkbox' })}
      />
      <Group grow align="flex-start">
        <NumberInput label="Segment length" suffix=" s" {...form.getInputProps('fragDuration')} />
        <NumberInput label="Segments listed" {...form.getInputProps('fragCount')} />
      </Group>
    </>
  );
}

export function NewChannelDialog({ bucket, onClose }: { bucket: string; onClose: () => void }): ReactNode {
  const [, navigate] = useLocation();
  const form = useChannelForm(DEFAULTS);
  const name = form.values.name.trim();
  const create = useAction((values: Values) => createChannel({ bucket, name }, values), {
    onDone: () => navigate(paths.channel(bucket, name)),
  });
  return (
    <FormDialog
      title="New channel"
      submitLabel="Create"
      action={create}
      onSubmit={form.onSubmit((values) => create.mutate(values))}
      onClose={onClose}
    >
      <TextInput
        label="Name"
        description="Also the folder that its recordings go into."
        data-autofocus
        autoCapitalize="none"
        {...form.getInputProps('name')}
      />
      <SettingFields form={form} />
    </FormDialog>
  );
}

export function EditChannelDialog({
  channel,
  current,
  onClose,
}: {
  channel: ChannelRef;
  current: Channel;
  onClose: () => void;
}): ReactNode {
  const form = useChannelForm({ ...current, name: channel.name });
  const save = useAction((values: Values) => updateChannel(channel, values), {
    done: 'Channel saved',
    onDone: onClose,
  });
  return (
    <FormDialog
      title="Edit channel"
      submitLabel="Save"
      action={save}
      onSubmit={form.onSubmit((values) => save.mutate(values))}
      onClose={onClose}
    >
      <SettingFields form={form} />
    </FormDialog>
  );
}
