# Quotas are for projects, and usage is counted from what exists.
vars:
  - &admin {x-auth-token: "admin:admin"}
  - &stranger {x-auth-token: "eve:other"}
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

- name: a project starts with the defaults
  GET: /quota-sets/web
  response_json_paths: {$.quota_set.id: web, $.quota_set.shares: 50}

- name: another project's quota is private
  GET: /quota-sets/web
  request_headers: *stranger
  status: 403

- name: lower it
  PUT: /quota-sets/web
  request_headers: *admin
  data: {quota_set: {gigabytes: 3, snapshots: 0}}
  response_json_paths:
    $.quota_set.gigabytes: 3

- name: a share past the quota is refused
  POST: /shares
  data: {share: {share_proto: NFS, size: 3, share_network_id: lan}}
  status: 413
  response_json_paths:
    $.overLimit.retryAfter: "0"
    $.overLimit.message: /gigabytes. 1 of 3 in use/

- name: so is a snapshot
  POST: /snapshots
  data: {snapshot: {share_id: data}}
  status: 413

- name: and an extend
  POST: /shares/data/action
  data: {extend: {new_size: 4}}
  status: 403

- name: what was refused takes up nothing
  GET: /quota-sets/web/detail
  response_json_paths:
    $.quota_set.gigabytes: {limit: 3, in_use: 1, reserved: 0}

- name: limits say the same
  GET: /limits
  response_json_paths:
    $.limits.absolute.maxTotalShareGigabytes: 3
    $.limits.absolute.totalShareGigabytesUsed: 1

- name: going below what is in use takes force
  PUT: /quota-sets/web
  request_headers: *admin
  data: {quota_set: {shares: 0}}
  status: 400

- name: there are no quotas for users
  PUT: /quota-sets/web?user_id=alice
  request_headers: *admin
  data: {quota_set: {shares: 1}}
  status: 400

- name: return to the defaults
  DELETE: /quota-sets/web
  request_headers: *admin
  status: 202

- name: they apply again
  GET: /quota-sets/web
  response_json_paths: {$.quota_set.gigabytes: 1000, $.quota_set.shares: 50}
