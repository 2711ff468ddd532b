#include "daemon/server/access.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/server/unmapped.h"

struct identity {
    uid_t user;
    gid_t group;
    gid_t *groups; /* the supplementary ones, as they were when the peer connected */
    size_t group_count;
};

static void read_groups(int socket, struct identity *identity)
{
    socklen_t size = 0;

    if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0 || errno != ERANGE)
        return;
    identity->groups = malloc(size);
    if (identity->groups && getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, identity->groups, &size) == 0)
        identity->group_count = size / sizeof(gid_t);
}

static bool lists(const struct id_list *list, uint32_t id)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->ids[i] == id)
            return true;
    }
    return list->everyone;
}

static bool lists_user(const struct id_list *users, uid_t user)
{
    return user_may_be_unmapped(user) ? users->everyone : lists(users, user);
}

static bool lists_group(const struct id_list *groups, gid_t group)
{
    return group_may_be_unmapped(group) ? groups->everyone : lists(groups, group);
}

static bool is_among(const struct identity *identity, const struct id_list *users,
                     const struct id_list *groups)
{
    for (size_t i = 0; i < identity->group_count; i++) {
        if (lists_group(groups, identity->groups[i]))
            return true;
    }
    return lists_user(users, identity->user) || lists_group(groups, identity->group);
}

static bool is_root_or_own_user(int socket, const struct ucred *peer)
{
    if (user_may_be_unmapped(peer->uid))
        return peer->uid == geteuid() && peer_proves_own_user(socket, peer->pid);
    return peer->uid == 0 || peer->uid == geteuid();
}

enum role access_role(const struct options *options, int socket, struct ucred *peer)
{
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, peer, &(socklen_t){sizeof(*peer)}) < 0)
        return ROLE_NONE;
    if (is_root_or_own_user(socket, peer))
        return ROLE_ADMIN;

    struct identity identity = {.user = peer->uid, .group = peer->gid};

    read_groups(socket, &identity);

    enum role role = is_among(&identity, &options->admin_users, &options->admin_groups)     ? ROLE_ADMIN
                     : is_among(&identity, &options->writer_users, &options->writer_groups) ? ROLE_WRITER
                     : is_among(&identity, &options->reader_users, &options->reader_groups) ? ROLE_READER
                                                                                            : ROLE_NONE;

    free(identity.groups);
    return role;
}
