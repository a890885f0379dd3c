import { Button, Card } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import { Plus, Users } from 'lucide-react';
import type { ReactNode } from 'react';
import { listUsers } from '../api/admin';
import { Page } from '../ui/page';
import { Empty, Loaded } from '../ui/states';
import { UserCard } from './user-card';
import { UserDialog } from './user-dialogs';

export function UsersPage(): ReactNode {
  const query = useQuery({ queryKey: ['users'], queryFn: listUsers });
  const [creating, creation] = useDisclosure();
  return (
    <Page
      title="Users"
      description="Each has access keys, and a policy that says what they may do."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={creation.open}>
          New user
        </Button>
      }
    >
      <Loaded query={query}>
        {(users) =>
          users.length === 0 ? (
            <Card>
              <Empty icon={Users} title="No users yet">
                Give each person and program a key of their own, so that the root key can stay put away.
              </Empty>
            </Card>
          ) : (
            users.map((user) => <UserCard key={user.name} user={user} />)
          )
        }
      </Loaded>
      {creating && <UserDialog onClose={creation.close} />}
    </Page>
  );
}
