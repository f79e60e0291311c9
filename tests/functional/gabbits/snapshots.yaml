# Snapshots, reverting to one, and shares that start from one.
vars:
  - &soon {count: 1000, delay: 0.02}

tests:
- name: a network
  POST: /share-networks
  data: {share_network: {name: lan}}

- name: a share
  POST: /shares
  data: {share: {name: data, share_proto: NFS, size: 1, share_network_id: lan}}

- name: the share becomes available
  GET: /shares/data
  poll: *soon
  response_json_paths:
    $.share.status: available

- name: take a snapshot
  POST: /snapshots
  data: {snapshot: {share_id: data, name: monday}}
  status: 202
  response_json_paths:
    $.snapshot.status: creating

- name: take another, once the share is free
  POST: /snapshots
  data: {snapshot: {share_id: data, name: tuesday, metadata: {kind: nightly}}}
  poll: *soon
  status: 202

- name: extend the share, once it is free
  POST: /shares/data/action
  data: {extend: {new_size: 2}}
  poll: *soon
  status: 202

- name: it has grown
  GET: /shares/data
  poll: *soon
  response_json_paths: {$.share.status: available, $.share.size: 2}

- name: only the latest snapshot can be restored
  POST: /shares/data/action
  data: {revert: {snapshot_id: monday}}
  status: 409
  response_strings: [revert to tuesday]

- name: a snapshot that does not exist makes a bad request
  POST: /shares/data/action
  data: {revert: {snapshot_id: sunday}}
  status: 400

- name: so does none
  POST: /shares/data/action
  data: {revert: {}}
  status: 400

- name: revert
  POST: /shares/data/action
  data: {revert: {snapshot_id: tuesday}}
  status: 202

- name: the share has the snapshot's size again
  GET: /shares/data
  poll: *soon
  response_json_paths: {$.share.status: available, $.share.size: 1}

- name: find a snapshot by its metadata
  GET: /snapshots/detail
  query_parameters: {metadata: "{'kind': 'nightly'}"}
  response_json_paths:
    $.snapshots[*].name: tuesday
    $.snapshots[*].status: available

- name: a new share can start from any snapshot
  POST: /shares
  data: {share: {name: copy, share_proto: NFS, snapshot_id: monday}}

- name: it has the snapshot's size and its parent's network
  GET: /shares/copy
  poll: *soon
  response_json_paths:
    $.share.status: available
    $.share.size: 1
    $.share.share_network_id: $HISTORY['a network'].$RESPONSE['$.share_network.id']

- name: a share with snapshots cannot be deleted
  DELETE: /shares/data
  status: 403

- name: delete a snapshot
  DELETE: /snapshots/tuesday
  status: 202

- name: the other is left
  GET: /snapshots?share_id=$HISTORY['a share'].$RESPONSE['$.share.id']
  poll: *soon
  response_json_paths:
    $.snapshots[*].name: monday
