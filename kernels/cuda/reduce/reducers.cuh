// What a question makes of the distances from each source. The kernels of tally.cu take one of
// these as a template argument, so a new question needs only a new reducer. It has:
//
//   kFields                         how many float64 values it keeps for a source
//   Reducer(parameters, shared)     run by the whole block; `shared` serves all sources
//   start(field)                    the value before any pair
//   add(fields, distance, target)   takes in one pair
//   merge(field, a, b)              joins the values of two parts of the targets
//   finish()                        run by the whole block
//
// One that does not tell targets apart also has add_many(fields, distance, pairs).

// The RowTotals of gpuapsp/_backends/reduce.py, and a histogram. The parameters are the reciprocal
// of a bin's width, the first bin, and the number of bins.
class Totals {
  public:
    static constexpr int kFields = 5, kMostBins = 4096;
    typedef Bits Shared;

    __device__ Totals(const double* parameters, Bits* counts)
        : scale_(parameters[0]), first_(parameters[1]), last_(parameters[2] - 1), counts_(counts) {
        __shared__ unsigned own_counts[kMostBins];
        own_counts_ = own_counts;
        for (int bin = threadIdx.x; bin < kMostBins; bin += kThreads) own_counts[bin] = 0;
        __syncthreads();
    }
    static __device__ double start(int field) {
        return field < kLeast ? 0 : field == kLeast ? infinity<double>() : -infinity<double>();
    }
    __device__ void add(double (&fields)[kFields], double distance, Index) const {
        add_many(fields, distance, 1);
    }
    __device__ void add_many(double (&fields)[kFields], double distance, unsigned pairs) const {
        fields[kReached] += pairs, fields[kSum] += pairs * distance;
        if (distance > 0) fields[kReciprocalSum] += pairs * (1 / distance);
        fields[kLeast] = lesser(fields[kLeast], distance);
        fields[kGreatest] = greater(fields[kGreatest], distance);
        const int bin = int(lesser(greater(distance * scale_ - first_, 0.0), last_));
        if (pairs == 1) atomicAdd(&own_counts_[bin], 1u);
        else atomicAdd(&counts_[bin], Bits(pairs));
    }
    static __device__ double merge(int field, double a, double b) {
        return field < kLeast ? a + b : field == kLeast ? lesser(a, b) : greater(a, b);
    }
    __device__ void finish() const {
        __syncthreads();
        for (int bin = threadIdx.x; bin < kMostBins; bin += kThreads)
            if (own_counts_[bin]) atomicAdd(&counts_[bin], Bits(own_counts_[bin]));
    }

  private:
    enum { kReached, kSum, kReciprocalSum, kLeast, kGreatest };
    double scale_, first_, last_;
    Bits* counts_;
    unsigned* own_counts_;
};

// Four kinds of the Opportunities of gpuapsp/_backends/reduce.py, within one cutoff. The parameters
// are the decay, its beta, the cutoff and its ceiling.
class Opportunities {
  public:
    static constexpr int kFields = 4;
    typedef const double Shared;

    __device__ Opportunities(const double* parameters, const double* amounts)
        : decay_(int(parameters[0])),
          beta_(parameters[1]),
          cutoff_(parameters[2]),
          ceiling_(parameters[3]),
          amounts_(reinterpret_cast<const Vector<double>*>(amounts)) {}
    static __device__ double start(int) { return 0; }
    __device__ void add(double (&fields)[kFields], double distance, Index target) const {
        if (distance > ceiling_) return;
        const double weight = decay_ == kNone ? 1 : weight_of(decay_, beta_, cutoff_, distance);
        const Vector<double> low = amounts_[2 * target], high = amounts_[2 * target + 1];
        for (int k = 0; k < 2; ++k)
            fields[k] += weight * low.word[k], fields[2 + k] += weight * high.word[k];
    }
    static __device__ double merge(int, double a, double b) { return a + b; }
    __device__ void finish() const {}

  private:
    enum { kNone, kLinear, kExponential, kGaussian, kPower };

    static __device__ double weight_of(int decay, double beta, double cutoff, double distance) {
        if (decay == kLinear) return greater(cutoff - distance, 0.0) / cutoff;
        if (decay == kPower && distance == 0) return 0;
        const double spread = decay == kPower ? log(distance) : distance;
        return exp(-beta * spread * (decay == kGaussian ? distance : 1));
    }

    int decay_;
    double beta_, cutoff_, ceiling_;
    const Vector<double>* amounts_;
};
