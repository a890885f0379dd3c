import { Alert, Button, Stack, Text, TextInput } from '@mantine/core';
import { KeyRound } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import { createUser, setUserPolicy, type User } from '../api/admin';
import type { Credentials } from '../api/signature';
import { useCurrentBucket } from '../buckets/use-buckets';
import { CopyField } from '../ui/copy-field';
import { Dialog, FormDialog } from '../ui/dialog';
import { formatPolicy, PolicyEditor, policyJson, type Templates } from '../ui/policy-editor';
import { notifyPolicyWarnings } from '../ui/policy-warnings';
import { useAction } from '../ui/use-action';

const WATCH = [
  'oss:GetObject',
  'oss:ListObjects',
  'oss:ListLiveChannel',
  'oss:GetLiveChannel*',
  'oss:GetVodPlaylist',
];

function templatesFor(bucket: string): Templates {
  const inBucket = (Action: string[]): object[] => [
    { Effect: 'Allow', Action, Resource: [`acs:oss:*:*:${bucket}`, `acs:oss:*:*:${bucket}/*`] },
  ];
  return {
    Viewer: inBucket(WATCH),
    Streamer: inBucket([...WATCH, 'oss:PublishRtmpStream']),
    'One bucket': inBucket(['oss:*']),
    'All buckets': [{ Effect: 'Allow', Action: ['oss:*'], Resource: ['*'] }],
  };
}

/** Creates a user, or changes the policy of `user`. */
export function UserDialog({ user, onClose }: { user?: User; onClose: () => void }): ReactNode {
  const [name, setName] = useState('');
  const [policy, setPolicy] = useState(user?.policy ? formatPolicy(user.policy) : '');
  const templates = templatesFor(useCurrentBucket() ?? 'bucket-name');
  const save = useAction<unknown>(
    () => (user ? setUserPolicy(user.name, policyJson(policy)) : createUser(name.trim(), policyJson(policy))),
    {
      done: user ? 'Policy saved' : 'User created',
      onDone() {
        onClose();
        void notifyPolicyWarnings(policy);
      },
    },
  );
  return (
    <FormDialog
      title={user ? `Policy of ${user.name}` : 'New user'}
      size="lg"
      submitLabel={user ? 'Save' : 'Create'}
      action={save}
      onSubmit={save.mutate}
      onClose={onClose}
    >
      {!user && (
        <TextInput
          label="Name"
          required
          withAsterisk={false}
          data-autofocus
          autoCapitalize="none"
          value={name}
          onChange={(event) => setName(event.target.value)}
        />
      )}
      <PolicyEditor value={policy} onChange={setPolicy} templates={templates} />
      <Text size="sm" c="dimmed">
        Without a policy, a user can do only what bucket policies and ACLs allow.
      </Text>
    </FormDialog>
  );
}

export function NewKeyDialog({
  credentials,
  onClose,
}: {
  credentials: Credentials;
  onClose: () => void;
}): ReactNode {
  return (
    <Dialog title="New access key" size="lg" onClose={onClose}>
      <Stack>
        <Alert color="orange" icon={<KeyRound />}>
          Copy the secret now. It is not shown again.
        </Alert>
        <CopyField label="Access key ID" value={credentials.accessKeyId} />
        <CopyField label="Access key secret" value={credentials.accessKeySecret} secret />
        <Button onClick={onClose} ml="auto">
          Done
        </Button>
      </Stack>
    </Dialog>
  );
}
