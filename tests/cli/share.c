/* Makes the process that loads it see a file system with no fsync, no hard links, no locks and no special renames. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define UNSUPPORTED(call) \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOTSUP)

__attribute__((constructor)) static void imitate_share(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        UNSUPPORTED(SYS_fsync),
        UNSUPPORTED(SYS_fdatasync),
        UNSUPPORTED(SYS_fchmod),
        UNSUPPORTED(SYS_flock),
        UNSUPPORTED(SYS_linkat),
        UNSUPPORTED(SYS_renameat2),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) {
        abort();
    }
}
