import { Button, Group, RangeSlider, Stack, Text, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { CircleCheck, Download } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { Link } from 'wouter';
import type { ChannelRef } from '../api/channels';
import { download, type ObjectRef } from '../api/objects';
import { createClip, rangeOf, rangeUrl, type Recording, type TimeRange } from '../api/recordings';
import { Player } from '../player/player';
import { paths } from '../shell/paths';
import { Dialog, FormDialog } from '../ui/dialog';
import { formatDuration } from '../ui/format';
import { Empty } from '../ui/states';
import { useAction } from '../ui/use-action';
import { localIso } from './days';

const PREVIEW_DELAY_MS = 400;

function Saved({ clip }: { clip: ObjectRef }): ReactNode {
  const actions = (
    <Group gap="xs">
      <Button variant="default" component={Link} href={paths.object(clip.bucket, clip.key)}>
        Show in Objects
      </Button>
      <Button leftSection={<Download size={16} />} onClick={() => download(clip)} data-autofocus>
        Download
      </Button>
    </Group>
  );
  return (
    <Empty icon={CircleCheck} color="teal" title="Clip saved" action={actions}>
      {clip.key}
    </Empty>
  );
}

export function ClipDialog({
  channel,
  recording,
  onClose,
}: {
  channel: ChannelRef;
  recording: Recording;
  onClose: () => void;
}): ReactNode {
  const whole = rangeOf(recording);
  const length = Math.max(1, Math.round((recording.end - recording.start) / 1000));
  const [seconds, setSeconds] = useState<[number, number]>([0, length]);
  const [previewed] = useDebouncedValue(seconds, PREVIEW_DELAY_MS);
  const [name, setName] = useState(`clip-${localIso(recording.start).replace(/[T:]/g, '-')}.mp4`);
  // A range selects the segments that start in it, so it starts earlier to include the segment with its first
  // frame.
  const prerollSeconds = Math.max(
    0,
    Math.ceil((recording.end - recording.start) / recording.segments / 1000) - 1,
  );
  const toRange = ([from, to]: [number, number]): TimeRange => ({
    startTime: whole.startTime + Math.max(0, from - prerollSeconds),
    endTime: Math.min(whole.startTime + to, whole.endTime),
  });
  const save = useAction(() => createClip(channel, toRange(seconds), name.trim()));
  const clock = (value: number): string => formatDuration(value * 1000);

  if (save.data) {
    return (
      <Dialog title="Clip" onClose={onClose}>
        <Saved clip={save.data} />
      </Dialog>
    );
  }
  return (
    <FormDialog
      title="Clip"
      size="lg"
      submitLabel="Save as MP4"
      action={save}
      onSubmit={save.mutate}
      onClose={onClose}
    >
      <Player url={rangeUrl(channel, toRange(previewed))} />
      <Stack gap={6}>
        <RangeSlider
          min={0}
          max={length}
          minRange={1}
          step={1}
          value={seconds}
          onChange={setSeconds}
          label={clock}
          thumbFromLabel="Start"
          thumbToLabel="End"
        />
        <Text size="sm" c="dimmed">
          From {clock(seconds[0])} to {clock(seconds[1])}. Cuts fall between segments, so the clip can be a
          little longer.
        </Text>
      </Stack>
      <TextInput
        label="File name"
        required
        withAsterisk={false}
        value={name}
        onChange={(event) => setName(event.target.value)}
      />
    </FormDialog>
  );
}
