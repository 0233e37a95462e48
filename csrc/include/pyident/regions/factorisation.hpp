// Non-negative factorisation under the Kullback-Leibler loss, by the EM algorithm with momentum.
#pragma once

#include "pyident/base/random.hpp"
#include "pyident/base/threads.hpp"
#include "pyident/regions/jobs.hpp"

namespace pyident::regions {

// Both factors have a row for each term or document, padded with zeros to whole vectors. A step
// visits each non-zero count once, and updates both factors from the same fitted values.
template <int W>
class Factorisation {
 public:
  explicit Factorisation(const FactorJob& job)
      : job_(job),
        width_(round_up(job.n_topics, max_lanes)),
        terms_(job.n_terms, width_),
        documents_(job.n_documents, width_),
        last_terms_(job.n_terms, width_),
        last_documents_(job.n_documents, width_),
        gains_(job.n_documents, width_),
        scratch_(3, width_),
        fitted_(round_up(job.n_documents, max_lanes) + max_lanes) {}

  // Uniform entries reach lower minima than more uneven ones do.
  void start(RandomStream<W>& stream) {
    Buffer draws(round_up(width_, RandomStream<W>::group));
    for (Matrix* factor : {&terms_, &documents_}) {
      for (Index row = 0; row < factor->rows(); ++row) {
        stream.uniforms(draws.data(), draws.size());
        std::copy_n(draws.data(), job_.n_topics, (*factor)[row]);
      }
    }
    std::fill_n(scratch_[totals], width_, 0.0);
    for (Index t = 0; t < job_.n_terms; ++t) add_multiple(scratch_[totals], 1.0, terms_[t], width_);
    extrapolate(0.0);
  }

  // Returns the sum of count log(fitted) before the step. `extrapolate` must follow.
  double step() {
    gains_.fill(0.0);
    std::fill_n(scratch_[totals], width_, 0.0);
    Real<W> score{};
    for (Index t = 0; t < job_.n_terms; ++t) {
      const Index first = job_.starts[t], count = job_.starts[t + 1] - first;
      fit_term(t, job_.documents + first, count);
      for (Index i = 0; i < count; i += W) {
        const Real<W> counts = simd::load_first<W>(job_.counts + first + i, count - i, 0.0);
        const Real<W> fitted = simd::load<W>(&fitted_[i]);
        score += counts * simd::log_of_normal<W>(fitted);
        simd::store<W>(&fitted_[i], counts / fitted);
      }
      Index k = 0;
      for (; k + 4 * W <= width_; k += 4 * W) spread<4>(t, k, job_.documents + first, count);
      for (; k + 2 * W <= width_; k += 2 * W) spread<2>(t, k, job_.documents + first, count);
      for (; k < width_; k += W) spread<1>(t, k, job_.documents + first, count);
    }
    for (Index i = 0; i < job_.n_documents * width_; ++i) documents_[0][i] *= gains_[0][i];
    return simd::sum_of_lanes<W>(score);
  }

  // Normalises the factors, and moves them on by a share of their change since the last step.
  void extrapolate(double momentum) {
    const auto moved = [momentum](Real<W> x, double* last) {
      const Real<W> ahead = x + momentum * (x - simd::load<W>(last));
      simd::store<W>(last, x);
      return simd::max<W>(ahead, 0.25 * x);
    };
    invert_totals();
    for (Index t = 0; t < job_.n_terms; ++t) {
      for (Index k = 0; k < width_; k += W) {
        const Real<W> x = moved(scaled_term(t, k), last_terms_[t] + k);
        simd::store<W>(terms_[t] + k, x);
        simd::store<W>(scratch_[totals] + k, simd::load<W>(scratch_[totals] + k) + x);
      }
    }
    invert_totals();
    for (Index t = 0; t < job_.n_terms; ++t) {
      for (Index k = 0; k < width_; k += W) simd::store<W>(terms_[t] + k, scaled_term(t, k));
    }
    for (Index d = 0; d < job_.n_documents; ++d) {
      double* row = documents_[d];
      normalise_document(row);
      for (Index k = 0; k < width_; k += W) {
        simd::store<W>(row + k, moved(simd::load<W>(row + k), last_documents_[d] + k));
      }
      normalise_document(row);
    }
  }

  void write(double* terms, double* documents) const {
    const Index n_topics = job_.n_topics;
    for (Index t = 0; t < job_.n_terms; ++t) std::copy_n(terms_[t], n_topics, terms + t * n_topics);
    for (Index i = 0; i < n_topics * job_.n_documents; ++i) {
      documents[i] = documents_[i % job_.n_documents][i / job_.n_documents];
    }
  }

 private:
  enum Row { totals, scales, floors };
  // Entries stay above this share of their mean. Steps multiply, so one that fell much lower could
  // not grow back in time, and the start would stop short of a stationary point.
  static constexpr double least = 1e-6;

  void fit_term(Index t, const std::int64_t* documents, Index count) {
    const double* term = terms_[t];
    const Index width = width_;
    for (Index i = 0; i < count; i += 4) {
      const double* rows[4];
      for (int j = 0; j < 4; ++j) rows[j] = documents_[documents[std::min(i + j, count - 1)]];
      Real<W> sums[4] = {};
      for (Index k = 0; k < width; k += W) {
        const Real<W> x = simd::load<W>(term + k);
        PYIDENT_UNROLL
        for (int j = 0; j < 4; ++j) sums[j] += x * simd::load<W>(rows[j] + k);
      }
      PYIDENT_UNROLL
      for (int j = 0; j < 4; ++j) fitted_[i + j] = simd::sum_of_lanes<W>(sums[j]);
    }
    std::fill_n(&fitted_[count], W, 1.0);
  }

  // Hands the ratios of count to fit to the term and its documents, for some vectors of topics.
  template <int Count>
  PYIDENT_INLINE void spread(Index t, Index k, const std::int64_t* documents, Index count) {
    Real<W> term[Count], gain[Count] = {};
    const double *ratios = fitted_.data(), *shares = documents_[0] + k;
    double* gains = gains_[0] + k;
    const Index width = width_;
    for (int v = 0; v < Count; ++v) term[v] = simd::load<W>(terms_[t] + k + v * W);
    for (Index i = 0; i < count; ++i) {
      const Index at = documents[i] * width;
      const double ratio = ratios[i];
      PYIDENT_UNROLL
      for (int v = 0; v < Count; ++v) {
        gain[v] += ratio * simd::load<W>(shares + at + v * W);
        simd::store<W>(gains + at + v * W, simd::load<W>(gains + at + v * W) + ratio * term[v]);
      }
    }
    for (int v = 0; v < Count; ++v) {
      double* total = scratch_[totals] + k + v * W;
      simd::store<W>(terms_[t] + k + v * W, term[v] * gain[v]);
      simd::store<W>(total, simd::load<W>(total) + term[v] * gain[v]);
    }
  }

  void invert_totals() {
    for (Index k = 0; k < job_.n_topics; ++k) {
      scratch_[scales][k] = 1.0 / std::exchange(scratch_[totals][k], 0.0);
      scratch_[floors][k] = least / job_.n_terms;
    }
  }

  PYIDENT_INLINE Real<W> scaled_term(Index t, Index k) const {
    const Real<W> x = simd::load<W>(terms_[t] + k) * simd::load<W>(scratch_[scales] + k);
    return simd::max<W>(x, simd::load<W>(scratch_[floors] + k));
  }

  void normalise_document(double* row) const {
    const double scale = 1.0 / std::accumulate(row, row + job_.n_topics, 0.0);
    for (Index k = 0; k < job_.n_topics; ++k)
      row[k] = std::max(row[k] * scale, least / job_.n_topics);
  }

  const FactorJob& job_;
  Index width_;
  Matrix terms_, documents_, last_terms_, last_documents_, gains_, scratch_;
  Buffer fitted_;
};

template <int W>
void factorise_counts(Worker& worker, const FactorJob& job) {
  Factorisation<W> factors(job);
  while (const auto block = worker.next_block()) {
    RandomStream<W> stream(job.seed, job.first_block + *block);
    factors.start(stream);
    double last = -infinity, earlier = -infinity;
    Index n_steps = 0, n_gains = 0;
    for (bool is_done = false; !is_done;) {
      worker.checkpoint();
      const double score = factors.step();
      // Momentum builds up as in Nesterov's method, and is dropped when it overshoots.
      n_gains = score >= last ? n_gains + 1 : 0;
      last = score;
      if (++n_steps % FactorJob::window == 0) {
        is_done = std::abs(score - earlier) <= job.tolerance * FactorJob::window;
        earlier = score;
      }
      is_done = is_done || n_steps == job.max_steps;
      factors.extrapolate(is_done ? 0.0 : n_gains / (n_gains + 10.0));
    }
    job.n_steps[*block] = n_steps;
    factors.write(job.terms[*block], job.topics[*block]);
  }
}

}  // namespace pyident::regions
