import { expect, onTestFinished, test } from 'vitest';
import { startHdfs } from '../../servers/index.js';
import { waitFor } from '../../support/index.js';
import { startJudge } from '../hdfs/judge.fixture.js';

test('a namenode comes back although its last edits deleted blocks that the datanode has since removed', async () => {
  await using hdfs = await startHdfs({ ha: true });
  const judge = await startJudge(hdfs.rpcUrl, hdfs.user);
  onTestFinished(judge.stop);
  for (const name of 'abcde') await judge.write(`/old/${name}`, name);
  await hdfs.node('namenode-2').kill();
  await hdfs.ha.activate(0);
  judge.rpcUrl = hdfs.ha.rpcUrls[0];
  const remove = `${hdfs.ha.urls[0]}/webhdfs/v1/old?op=DELETE&recursive=true&user.name=${hdfs.user}`;
  expect(await (await fetch(remove, { method: 'DELETE' })).json()).toEqual({ boolean: true });
  // Safe mode lets one missing block of five pass.
  await waitFor(async () => (await hdfs.log()).match(/Deleted BP-/g)?.length >= 2);

  await hdfs.node('namenode').restart();
  await hdfs.ha.activate(0);
  await judge.write('/new/a', 'a');
  expect(await judge.texts('/')).toEqual(['a']);
});
