// Accept-reject over rotations, for reduced forms that are given.
#pragma once

#include "pyident/base/threads.hpp"
#include "pyident/svar/form.hpp"
#include "pyident/svar/rotator.hpp"

namespace pyident::svar {

template <int W>
void rotate_forms(Worker& worker, const RotationJob& job) {
  const Plan& plan = job.plan;
  const Index n = plan.n, n_regressors = job.coefficients.cols / n, size = plan.n_named * n;
  const Index n_needed = plan.regressors_needed(plan.rows.size(), n_regressors);
  Verdicts verdicts(plan);
  Form<W> form(plan, n_regressors);
  Rotator<W> rotator(plan, form.table(), verdicts);
  Pool<W> pool(rotator.table_at());

  while (const auto slot = worker.next_block()) {
    const Index block = job.first_block + *slot, which = job.cholesky.rows > 1 ? *slot : 0;
    lanes::gather<W>(job.cholesky.row(which), n * n, form.table());
    lanes::gather<W>(job.coefficients.row(which), n_needed * n, form.coefficients());
    form.tabulate(plan.rows.size());

    RandomStream<W> stream(job.seed, block);
    std::vector<double>& kept = job.columns[*slot];
    const Index most = std::clamp<Index>(job.max_tries - block * job.block_size, 0, job.block_size);
    Index n_tries = 0, n_accepted = 0;
    // Batches start small, since one rotation may be all that is wanted.
    for (Index batch = 24; n_tries < most && !(job.stops_early && n_accepted >= job.limit);
         batch = std::min(2 * batch, Pool<W>::capacity)) {
      if (batch == Pool<W>::capacity) worker.checkpoint();
      pool.reset(std::min(batch, most - n_tries));
      n_tries += pool.size();
      rotator.draw(pool, stream, rotator.table_at());
      for (Index t = 0; t < pool.n_tiles(); ++t) {
        rotator.run_late_checks(pool, t, form.table());
        for (unsigned lanes = pool.alive(t); lanes; lanes &= lanes - 1) {
          if (n_accepted++ >= job.limit) continue;
          kept.resize(kept.size() + size);
          lanes::scatter<W>(pool[t] + Rotator<W>::columns_at, size, lanes & -lanes,
                            &kept[kept.size() - size], size);
        }
      }
    }
    job.n_accepted[*slot] = n_accepted;
    job.n_tries[*slot] = n_tries;
  }
  verdicts.add_to(job.verdicts);
}

}  // namespace pyident::svar
