import { Button, Card, Group, Text } from '@mantine/core';
import { Play, Radio, Rewind, SkipBack, Square } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { setTestPattern, type ChannelRef, type ChannelStat } from '../api/channels';
import { playlistUrl, type Recording } from '../api/recordings';
import { Player, Screen } from '../player/player';
import { SMALL_BUTTON } from '../theme';
import { useLastError } from '../ui/states';
import { useAction } from '../ui/use-action';
import { useHealth, useRecentRecording, useStat } from './channel-queries';

const STEP_SECONDS = 30;

interface Props {
  channel: ChannelRef;
  playlistName: string;
}

/** A publish's playlist is named after the time it began. */
const secondsRecorded = ({ playlist, end }: Recording): number =>
  (end - Number(/(\d+)\.m3u8$/.exec(playlist)?.[1])) / 1000;

/** The live playlist holds only the last seconds, so rewinding changes to the playlist of the whole publish. */
function LivePlayer({
  channel,
  playlistName,
  stat,
  children,
}: Props & { stat: ChannelStat; children: ReactNode }): ReactNode {
  const recent = useRecentRecording(channel, stat);
  const [rewound, setRewound] = useState<{ key: string; startAt: number; count: number }>();
  const key = rewound?.key ?? `${channel.name}/${playlistName}`;
  const rewindTo = (position: (recording: Recording) => number): void => {
    if (recent) {
      setRewound({
        key: recent.playlist,
        startAt: Math.max(0, position(recent)),
        count: (rewound?.count ?? 0) + 1,
      });
    }
  };
  return (
    <>
      <Player
        key={rewound?.count}
        url={playlistUrl({ bucket: channel.bucket, key })}
        startAt={rewound?.startAt}
        isLive={!rewound}
      />
      <Group p="sm" gap="xs">
        <Button
          {...SMALL_BUTTON}
          leftSection={<SkipBack size={14} />}
          disabled={!recent?.playlist}
          onClick={() => rewindTo(() => 0)}
        >
          From the start
        </Button>
        {rewound ? (
          <Button size="xs" leftSection={<Radio size={14} />} onClick={() => setRewound(undefined)}>
            Back to live
          </Button>
        ) : (
          <Button
            {...SMALL_BUTTON}
            leftSection={<Rewind size={14} />}
            disabled={!recent?.playlist}
            onClick={() => rewindTo((recording) => secondsRecorded(recording) - STEP_SECONDS)}
          >
            Rewind {STEP_SECONDS} s
          </Button>
        )}
        {children}
      </Group>
    </>
  );
}

export function LiveView({ channel, playlistName }: Props): ReactNode {
  const query = useStat(channel);
  const stat = query.data;
  const error = useLastError(query);
  const sendsTestPattern = useHealth(channel).data?.sendsTestPattern;
  const pattern = useAction((on: boolean) => setTestPattern(channel, on), {
    failed: 'The test pattern failed',
  });
  return (
    <Card padding={0} component="section" aria-label="Live player">
      {stat?.state === 'Live' ? (
        <LivePlayer key={stat.connectedAt} channel={channel} playlistName={playlistName} stat={stat}>
          {sendsTestPattern && (
            <Button
              {...SMALL_BUTTON}
              ml="auto"
              leftSection={<Square size={14} />}
              loading={pattern.isPending}
              onClick={() => pattern.mutate(false)}
            >
              Stop test pattern
            </Button>
          )}
        </LivePlayer>
      ) : (
        <Screen>
          <Radio size={32} opacity={0.5} />
          <Text fw={600}>
            {stat
              ? stat.state === 'Idle'
                ? 'Nobody is streaming'
                : 'This channel is disabled'
              : error?.message}
          </Text>
          {stat?.state === 'Idle' && (
            <Button
              leftSection={<Play size={16} />}
              loading={pattern.isPending}
              onClick={() => pattern.mutate(true)}
            >
              Send test pattern
            </Button>
          )}
        </Screen>
      )}
    </Card>
  );
}
