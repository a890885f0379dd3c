import type { ReactNode } from 'react';
import type { ChannelRef } from '../api/channels';
import { useLink } from '../links/use-link';
import { CopyField } from '../ui/copy-field';
import { Section } from '../ui/page';
import { Loaded } from '../ui/states';

export function ObsSetup({ channel }: { channel: ChannelRef }): ReactNode {
  const [link, lifetime] = useLink({ kind: 'publish', bucket: channel.bucket, key: channel.name }, '1 year');
  return (
    <Section
      title="Stream from OBS"
      description="In Settings › Stream, choose the service “Custom” and paste these. Under Output, set the keyframe interval to 2 s."
    >
      <Loaded query={link}>
        {({ server = '', streamKey = '' }) => (
          <>
            <CopyField label="Server" value={server} />
            <CopyField label="Stream Key" value={streamKey} secret />
          </>
        )}
      </Loaded>
      {!link.error && lifetime}
    </Section>
  );
}
