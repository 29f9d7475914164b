import test from 'ava';
import { GroupRoles } from '../../../src/admin/web/roles.ts';
import { openBroker } from '../mqsc/fixtures.js';

test("a user among the manager's administrators demotes the anonymous, an upstream does not", async (t) => {
  const site = await openBroker(t);
  const broker = {
    settings: { security: { groups: {} } },
    security: { hasUsers: false },
    openManager: site.manager,
  };
  const roles = new GroupRoles(broker);
  const anonymous = () => [roles.ofAnonymous(true), roles.ofAnonymous(false)];
  await site.ok("def ql(hub) usage(xmitq); alter qmgr admins('upstream:hub', 'HUB')");
  t.deepEqual(anonymous(), ['administrator', 'viewer']);
  await site.ok("alter qmgr admins('upstream:hub', 'ann')");
  t.deepEqual(anonymous(), ['user', 'user']);
  t.is(roles.ofUser('ann'), 'administrator');

  broker.openManager = undefined;
  t.deepEqual(anonymous(), ['user', 'user']);
});
