import { Button, Stack, Tabs } from '@mantine/core';
import type { ReactNode } from 'react';
import { useLocation } from 'wouter';
import { deleteBucket } from '../api/buckets';
import { paths } from '../shell/paths';
import { useConfirmation } from '../ui/dialog';
import { Page, Section } from '../ui/page';
import { CORS } from './cors';
import { ACL, ENCRYPTION, VERSIONING } from './general';
import { LIFECYCLE } from './lifecycle';
import { OVERWRITE } from './overwrite';
import { POLICY } from './policy';
import { REFERER } from './referer';
import { SettingForm } from './setting-form';

function DeleteBucket({ bucket }: { bucket: string }): ReactNode {
  const [, navigate] = useLocation();
  const [confirmation, confirm] = useConfirmation();
  const ask = (): void =>
    confirm({
      title: 'Delete bucket?',
      message: `"${bucket}" and its settings will be gone for good.`,
      label: 'Delete',
      done: 'Bucket deleted',
      run: () => deleteBucket(bucket).then(() => navigate('/buckets')),
    });
  const button = (
    <Button color="red" variant="light" onClick={ask}>
      Delete bucket
    </Button>
  );
  return (
    <Section
      title="Delete this bucket"
      description="It must hold no objects, versions, uploads or channels."
      actions={button}
    >
      {confirmation}
    </Section>
  );
}

function tabsOf(bucket: string): Record<string, ReactNode> {
  return {
    General: (
      <Stack gap="lg">
        <SettingForm bucket={bucket} setting={ACL} />
        <SettingForm bucket={bucket} setting={VERSIONING} />
        <SettingForm bucket={bucket} setting={ENCRYPTION} />
        <DeleteBucket bucket={bucket} />
      </Stack>
    ),
    CORS: <SettingForm bucket={bucket} setting={CORS} />,
    Referer: <SettingForm bucket={bucket} setting={REFERER} />,
    Lifecycle: <SettingForm bucket={bucket} setting={LIFECYCLE} />,
    Overwrite: <SettingForm bucket={bucket} setting={OVERWRITE} />,
    Policy: <SettingForm bucket={bucket} setting={POLICY} />,
  };
}

export function SettingsPage({ bucket, tab }: { bucket: string; tab?: string }): ReactNode {
  const [, navigate] = useLocation();
  const tabs = tabsOf(bucket);
  const open = Object.keys(tabs).find((name) => name.toLowerCase() === tab) ?? 'General';
  return (
    <Page title="Settings" description={`For ${bucket}, its channels and its recordings.`}>
      <Tabs
        value={open}
        onChange={(name) => navigate(`${paths.settings(bucket)}/${name?.toLowerCase() ?? ''}`)}
      >
        <Tabs.List>
          {Object.keys(tabs).map((name) => (
            <Tabs.Tab key={name} value={name}>
              {name}
            </Tabs.Tab>
          ))}
        </Tabs.List>

        <Tabs.Panel key={open} value={open} pt="lg">
          {tabs[open]}
        </Tabs.Panel>
      </Tabs>
    </Page>
  );
}
