import { ActionIcon, Tooltip } from '@mantine/core';
import type { LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';

interface Props {
  icon: LucideIcon;
  label: string;
  /** What it acts on, for screen readers. */
  subject?: string;
  onClick: () => void;
  color?: string;
}

export function IconButton({ icon: Icon, label, subject, onClick, color = 'gray' }: Props): ReactNode {
  return (
    <Tooltip label={label}>
      <ActionIcon
        variant="subtle"
        size={32}
        color={color}
        aria-label={subject ? `${label} ${subject}` : label}
        onClick={onClick}
      >
        <Icon size={17} />
      </ActionIcon>
    </Tooltip>
  );
}
