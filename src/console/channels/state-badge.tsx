import { Badge } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ChannelStat } from '../api/channels';

const STYLES = {
  Live: { color: 'red.8', variant: 'filled' },
  Idle: { color: 'gray' },
  Disabled: { color: 'gray.7', variant: 'filled' },
};

export function StateBadge({ stat }: { stat: ChannelStat | undefined }): ReactNode {
  return (
    stat && (
      <Badge {...STYLES[stat.state]} flex="none">
        {stat.state}
      </Badge>
    )
  );
}
