import { cpSync, mkdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import { waitFor } from '../support/index.js';
import { certificatesIn, type Trust } from './certificates.js';
import { mavenClasspath } from './java.js';
import { hadoopXml, LOG4J_TO_CONSOLE, type Settings } from './rig/config-files.js';
import { httpGet } from './rig/http-get.js';
import { serverJvm } from './rig/jvm.js';
import { freeAddress, HOST } from './rig/ports.js';
import { PASSWORD, type Server, type ServerOptions } from './rig/server.js';
import type { Command } from './rig/server-process.js';
import type { Site } from './rig/site.js';
import { startServer } from './rig/start-server.js';

export interface HdfsOptions extends ServerOptions {
  /** Serves HTTPS beside HTTP. */
  tls?: boolean;
  /** Runs a second namenode that shares the first one's edit log. It starts as the active one. */
  ha?: boolean;
  /** More properties of hdfs-site.xml. */
  config?: Settings;
}

interface HdfsInfo {
  /** The namenode's HTTP address. WebHDFS is under `/webhdfs/v1`. */
  url: string;
  /** The superuser. Permissions are checked for any other. */
  user: string;
  /** `hdfs://host:port` for Java clients, on a local server. */
  rpcUrl?: string;
  tls?: Trust & { url: string };
  /** `url` and `rpcUrl` are those of the second namenode. After a restart each is on standby until it is activated. */
  ha?: { urls: string[]; rpcUrls: string[]; activate(index: number): Promise<void> };
}

export type Hdfs = HdfsInfo & Server;

const NAMENODE = 'org.apache.hadoop.hdfs.server.namenode.NameNode';
const HA_ADMIN = 'org.apache.hadoop.hdfs.tools.DFSHAAdmin';
const DATANODE = 'org.apache.hadoop.hdfs.server.datanode.DataNode';

/** The servers, the Java client and the shell (`org.apache.hadoop.fs.FsShell`). */
export function hdfsClasspath(): Promise<string> {
  const parts = ['common', 'hdfs', 'hdfs-client'];
  return mavenClasspath(
    'hdfs',
    parts.map((part) => `org.apache.hadoop:hadoop-${part}:3.5.0`),
  );
}

/** HDFS with WebHDFS and delegation tokens. Nodes: `namenode`, `datanode`; with `ha`, `namenode-2` too. */
export function startHdfs(options: HdfsOptions = {}): Promise<Hdfs> {
  return startServer<HdfsInfo>(options, {
    name: 'hdfs',
    at(location) {
      const { origin, username } = new URL(location);
      return { url: origin, user: username || userInfo().username };
    },
    container: (address) => `http://hadoop@${address}`,
    local: (site) => startLocal(site, options),
  });
}

type Addresses = Record<'rpc' | 'http' | 'https', string>;

async function freeAddresses(): Promise<Addresses> {
  return { rpc: await freeAddress(), http: await freeAddress(), https: await freeAddress() };
}

function haSettings(site: Site, namenodes: readonly Addresses[]): Settings {
  const each = namenodes.flatMap((addresses, i) => [
    ...Object.entries(addresses).map(([kind, address]) => [`dfs.namenode.${kind}-address.rig.nn${i}`, address]),
    [`dfs.namenode.name.dir.rig.nn${i}`, `file://${site.join(`name-${i}`)}`],
  ]);
  return {
    'dfs.nameservices': 'rig',
    'dfs.ha.namenodes.rig': 'nn0,nn1',
    'dfs.namenode.shared.edits.dir': `file://${site.join('edits')}`,
    'dfs.client.failover.proxy.provider.rig':
      'org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider',
    'dfs.client.failover.sleep.base.millis': 50,
    'dfs.client.failover.sleep.max.millis': 500,
    ...Object.fromEntries(each),
  };
}

/** Throws what is still missing. */
async function isReady({ http }: Addresses, role: 'active' | 'standby'): Promise<true> {
  const body = await httpGet(`http://${http}/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState`);
  const [state] = JSON.parse(body).beans;
  if (!state) throw new Error('it has not loaded its files');
  if (state.NumLiveDataNodes !== 1) throw new Error(`it knows ${state.NumLiveDataNodes} live datanodes`);
  if (!(state.CapacityRemaining > 0)) throw new Error('its datanode reports no free space');
  // A standby reads the last edits only when it is activated. Until then it waits for the blocks that they deleted.
  if (role === 'active' && state.FSState !== 'Operational') throw new Error('it is in safe mode');
  return true;
}

async function startLocal(site: Site, options: HdfsOptions): Promise<HdfsInfo> {
  const main = await freeAddresses();
  const namenodes = options.ha ? [await freeAddresses(), main] : [main];
  const { rpc, http, https } = main;
  const tls = options.tls ? await certificatesIn(site) : undefined;
  // The jars from Maven hold no web pages, but the servers insist on their folders.
  for (const app of ['hdfs', 'datanode', 'static']) mkdirSync(site.join('conf/webapps', app), { recursive: true });
  site.write('conf/log4j.properties', LOG4J_TO_CONSOLE);
  site.write(
    'conf/core-site.xml',
    hadoopXml({ 'fs.defaultFS': `hdfs://${options.ha ? 'rig' : rpc}`, 'hadoop.tmp.dir': site.join('data') }),
  );
  site.write(
    'conf/hdfs-site.xml',
    hadoopXml({
      'dfs.replication': 1,
      'dfs.http.policy': tls ? 'HTTP_AND_HTTPS' : 'HTTP_ONLY',
      'dfs.namenode.http-address': http,
      'dfs.namenode.https-address': https,
      'dfs.namenode.delegation.token.always-use': true,
      'dfs.namenode.datanode.registration.ip-hostname-check': false,
      'dfs.namenode.safemode.extension': 0,
      'dfs.heartbeat.interval': 1,
      // By default, closing a file often waits 400 ms for the datanode's report.
      'dfs.client.block.write.locateFollowingBlock.initial.delay.ms': 10,
      'dfs.client.block.write.locateFollowingBlock.retries': 12,
      'dfs.datanode.hostname': HOST,
      'dfs.datanode.address': await freeAddress(),
      'dfs.datanode.ipc.address': await freeAddress(),
      'dfs.datanode.http.address': await freeAddress(),
      'dfs.datanode.https.address': await freeAddress(),
      ...(options.ha ? haSettings(site, namenodes) : {}),
      ...options.config,
    }),
  );
  if (tls) {
    const keystore = { location: tls.keystoreFile, type: 'pkcs12', password: PASSWORD, keypassword: PASSWORD };
    const settings = Object.entries(keystore).map(([name, value]) => [`ssl.server.keystore.${name}`, value]);
    site.write('conf/ssl-server.xml', hadoopXml(Object.fromEntries(settings)));
  }

  const java = serverJvm(site, await hdfsClasspath(), options);
  const namenode = (i: number, ...args: string[]): Command =>
    java(NAMENODE, ...(options.ha ? [`-Ddfs.ha.namenode.id=nn${i}`] : []), ...args);
  await site.run('format', namenode(0, '-format', '-nonInteractive'));
  if (options.ha) cpSync(site.join('name-0'), site.join('name-1'), { recursive: true });
  const specs = namenodes.map((addresses, i) => [
    i === 0 ? 'namenode' : 'namenode-2',
    { ...namenode(i), ready: () => isReady(addresses, options.ha ? 'standby' : 'active') },
  ]);
  await site.start({
    ...Object.fromEntries(specs),
    datanode: { ...java(DATANODE), ready: (log) => log.includes('Successfully sent block report') },
  });
  async function activate(i: number): Promise<void> {
    await site.run('activate', java(HA_ADMIN, '-transitionToActive', '--forceactive', `nn${i}`));
    await waitFor(() => isReady(namenodes[i] ?? main, 'active'), `namenode ${i} to serve writes`);
  }
  if (options.ha) await activate(1);
  return {
    url: `http://${http}`,
    user: userInfo().username,
    rpcUrl: `hdfs://${rpc}`,
    tls: tls && { url: `https://${https}`, ca: tls.ca, caFile: tls.caFile },
    ha: options.ha
      ? {
          urls: namenodes.map((each) => `http://${each.http}`),
          rpcUrls: namenodes.map((each) => `hdfs://${each.rpc}`),
          activate,
        }
      : undefined,
  };
}
